import type { Op, Result, Version } from "./api.ts";
import { CONDITION_OPTIONS, type Conditional, conditionOf } from "./condition.ts";
import { decimal, withCounter } from "./counter.ts";
import { type Entry, entryFromJson } from "./entry.ts";
import { CoterieError, fromProblem } from "./error.ts";
import { ttlOf } from "./expiry.ts";
import { knownOptions } from "./options.ts";
import { defaultType, encodeValue, JSON_TYPE, toBytes, toJson, type Value } from "./value.ts";
import { ATTRIBUTE_OPTIONS, type Attributes, type JsonPatch } from "./write.ts";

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
  /** The counter after an increment. `JSON.stringify` of the result gives it as a string. */
  readonly value?: bigint;
}

export interface Failed {
  readonly ok: false;
  readonly error: CoterieError;
}

export type OperationResult = Succeeded | Failed;

type Fields = Stores & { readonly [name in "op" | "value" | "json" | "patch" | "by"]?: unknown };

const FIELDS = [
  "op",
  "key",
  "value",
  "json",
  "patch",
  "contentType",
  ...ATTRIBUTE_OPTIONS,
  ...CONDITION_OPTIONS,
] as const;
const INCREMENT_FIELDS = [...FIELDS, "by"] as const;

export function encodeOperation(operation: Operation): Op {
  const { op, key } = operation;
  const fields = knownOptions<Fields>("An operation", operation, op === "increment" ? INCREMENT_FIELDS : FIELDS);
  const { ttlIf, metadata, contentType } = fields;
  const common = { op, key, ifVersion: conditionOf(key, fields), ttl: ttlOf(fields), ttlIf, metadata, contentType };
  if ("json" in operation) return { ...common, value: toJson(operation.json), contentType: contentType ?? JSON_TYPE };
  if ("patch" in operation) return { ...common, value: toJson(operation.patch) };
  if (operation.op === "increment") {
    // The HTTP API calls the amount `value`, and gives it as a string, which the store checks.
    const amount = operation.by ?? fields.value ?? 1;
    return { ...common, value: typeof amount === "string" ? amount : decimal(amount as number | bigint) };
  }
  if (!("value" in operation)) return common;
  return { ...common, ...encodeValue(operation.value), contentType: contentType ?? defaultType(operation.value) };
}

/** In bytes, as it travels. */
export function sizeOf(operation: Operation): number {
  return toBytes(toJson(encodeOperation(operation))).length;
}

export function decodeResult({ op, key }: Op, result: Result | undefined): OperationResult {
  if (result === undefined) throw new CoterieError("bad_response", "The answer has fewer results than operations.");
  const { version, value, error, status } = result;
  if (op === "get" && status === 404) return { ok: true, entry: null };
  if (error !== undefined) return { ok: false, error: fromProblem(error) };
  if (version === undefined) return { ok: true };
  if (op === "get") return { ok: true, version, entry: entryFromJson(key, version, result) };
  const written = { ok: true, version } as const;
  return op === "increment" && value !== undefined ? withCounter(written, value) : written;
}
