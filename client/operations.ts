import type { Op, Result, Version } from "./api.ts";
import { type Entry, entryFromJson } from "./entry.ts";
import { CoterieError, fromProblem } from "./error.ts";
import { defaultType, encodeValue, JSON_TYPE, toJson, type Value } from "./value.ts";
import type { Attributes, Conditional, JsonPatch } from "./write.ts";

interface Keyed extends Conditional {
  readonly key: string;
}

interface Stores extends Keyed, Attributes {
  readonly contentType?: string;
}

/** One step of a batch or a transaction. */
export type Operation =
  | ({ readonly op: "get" | "delete" } & Keyed)
  | ({ readonly op: "put" | "append"; readonly value: Value } & Stores)
  | ({ readonly op: "put"; readonly json: unknown } & Stores)
  | ({ readonly op: "increment"; readonly by?: number | bigint } & Keyed & Attributes)
  | ({ readonly op: "merge-patch"; readonly patch: unknown } & Keyed & Attributes)
  | ({ readonly op: "json-patch"; readonly patch: JsonPatch } & Keyed & Attributes)
  | ({ readonly op: "touch"; readonly ttl: number } & Keyed);

export interface Succeeded {
  readonly ok: true;
  /** Absent after a delete, and after a get of a missing key. */
  readonly version?: Version;
  /** What a get found, or null if the key is missing. */
  readonly entry?: Entry | null;
  /** The counter after an increment. */
  readonly value?: bigint;
}

export interface Failed {
  readonly ok: false;
  readonly error: CoterieError;
}

export type OperationResult = Succeeded | Failed;

export function encodeOperation(operation: Operation): Op {
  const { op, key, ifVersion, ttl, metadata, contentType } = operation as Operation & Stores;
  const common = { op, key, ifVersion, ttl, metadata, contentType };
  if ("json" in operation) return { ...common, value: toJson(operation.json), contentType: contentType ?? JSON_TYPE };
  if ("patch" in operation) return { ...common, value: toJson(operation.patch) };
  if (operation.op === "increment") return { ...common, value: decimal(operation.by ?? 1) };
  if (!("value" in operation)) return common;
  return { ...common, ...encodeValue(operation.value), contentType: contentType ?? defaultType(operation.value) };
}

export function decodeResult({ op, key }: Op, result: Result | undefined): OperationResult {
  if (result === undefined) throw new CoterieError("bad_response", "The answer has fewer results than operations.");
  const { version, value, error, status } = result;
  if (op === "get" && status === 404) return { ok: true, entry: null };
  if (error !== undefined) return { ok: false, error: fromProblem(error) };
  if (version === undefined) return { ok: true };
  if (op === "get") return { ok: true, version, entry: entryFromJson(key, version, result) };
  return op === "increment" && value !== undefined
    ? { ok: true, version, value: BigInt(value) }
    : { ok: true, version };
}

export function decimal(amount: number | bigint): string {
  if (typeof amount === "bigint" || Number.isSafeInteger(amount)) return String(amount);
  throw new CoterieError("invalid_request", `Cannot add ${amount}: use a whole number, or a bigint beyond 2^53.`);
}
