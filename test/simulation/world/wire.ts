import type { Epoch } from "../../../protocol/epochs/epoch.ts";

const sharedEpochs = new WeakMap<object, Epoch>();

export const isEpoch = (value: object): value is Epoch => "retired" in value && "shape" in value;

/**
 * A structured clone of plain data, several times faster than the real one. Epochs, the bulk of many messages,
 * are frozen at both ends and copied only once, so changing one throws.
 */
export function copyOf<T>(value: T): T {
  if (typeof value !== "object" || value === null) {
    if (typeof value === "function" || typeof value === "symbol") throw new TypeError("a message holds code");
    return value;
  }
  if (Array.isArray(value)) return value.map(copyOf) as T;
  if (value instanceof Uint8Array) return new Uint8Array(value) as T;
  if (isEpoch(value)) return sharedEpoch(value) as T;
  const prototype = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== null) {
    if (value instanceof Map || value instanceof Set) return structuredClone(value);
    throw new TypeError(`a message holds a ${prototype.constructor.name}`);
  }
  const copy = { ...value };
  for (const field in copy) {
    const member = copy[field];
    if (typeof member !== "string" && typeof member !== "number") copy[field] = copyOf(member);
  }
  return copy;
}

function sharedEpoch(epoch: Epoch): Epoch {
  let copy = sharedEpochs.get(epoch);
  if (copy === undefined) {
    copy = frozen({ ...frozen(epoch) });
    sharedEpochs.set(epoch, copy).set(copy, copy);
  }
  return copy;
}

function frozen<T>(value: T): T {
  if (typeof value !== "object" || value === null || Object.isFrozen(value)) return value;
  for (const member of Object.values(value)) frozen(member);
  return Object.freeze(value);
}
