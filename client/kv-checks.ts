// Each check gives back what may be sent, or throws as Workers KV does, since programs match its classes and messages.

import { disguised } from "./error.ts";
import { type Expiring, secondsUntil } from "./expiry.ts";
import { LIMITS, LONGEST_TTL_SECONDS } from "./limits.ts";
import { asciiJson, type Bytes, toBytes, toJson, type Value } from "./value.ts";

type Method = "GET" | "GET_BULK" | "PUT" | "DELETE";

const LARGEST_INTEGER = 2 ** 31 - 1;
const OUT_OF_RANGE = `Value out of range. Must be between ${-LARGEST_INTEGER - 1} and ${LARGEST_INTEGER} (inclusive).`;

export function key(method: Method, name: string): string {
  if (["", ".", ".."].includes(name)) {
    if (method !== "GET_BULK")
      throw misuse(name ? `"${name}" is not allowed as a key name.` : "Key name cannot be empty.");
    const fault = name ? `Illegal key name "${name}". Please use a different name.` : "Key names must not be empty";
    throw failed(method, 400, fault);
  }
  return keyText(method, name);
}

export function prefix(given: unknown): string | undefined {
  return given === undefined || given === null ? undefined : keyText("GET", String(given));
}

export function type<Type extends string>(given: Type): Type {
  if (["text", "json", "arrayBuffer", "stream"].includes(given)) return given;
  throw misuse('Unknown response type. Possible types are "text", "arrayBuffer", "json", and "stream".');
}

export function bulkType(given: string): "text" | "json" {
  if (given === "text" || given === "json") return given;
  throw failed("GET_BULK", 400, `${asciiJson(String(given))} is not a valid type. Use "json" or "text"`);
}

export function bulkJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw failed("GET_BULK", 400, "At least one of the requested keys corresponds to a non-json value");
  }
}

/** Copies bytes, since the write is sent a moment later. */
export function value(given: unknown): string | Bytes {
  const isObject = typeof given === "object" && given !== null;
  if (isObject && !ArrayBuffer.isView(given) && Object.prototype.toString.call(given) !== "[object ArrayBuffer]") {
    throw misuse("KV put() accepts only strings, ArrayBuffers, ArrayBufferViews, and ReadableStreams as values.");
  }
  const bytes = toBytes(isObject ? (given as Value) : String(given));
  if (bytes.length > LIMITS.valueBytes) throw valueTooLarge(String(bytes.length));
  return isObject ? bytes : String(given);
}

export function valueTooLarge(length: string): Error {
  return failed("PUT", 413, `Value length of ${length} exceeds limit of ${LIMITS.valueBytes}.`);
}

/** Copies, as `value` does. */
export function metadata(given: unknown): unknown {
  if (given === undefined || given === null) return undefined;
  const json = toJson(given);
  const { length } = toBytes(json);
  if (length <= LIMITS.metadataBytes) return JSON.parse(json);
  throw failed("PUT", 413, `Metadata length of ${length} exceeds limit of ${LIMITS.metadataBytes}.`);
}

/** `expirationTtl` wins over `expiration`. */
export function ttl({ expirationTtl, expiration }: Expiring): number | undefined {
  const isRelative = expirationTtl !== undefined;
  if (!isRelative && expiration === undefined) return undefined;
  const given = integer(isRelative ? expirationTtl : expiration);
  const seconds = isRelative ? given : secondsUntil(given);
  if (seconds > LONGEST_TTL_SECONDS) throw misuse(OUT_OF_RANGE);
  if (seconds > 0) return seconds;
  const [name, floor] = isRelative
    ? ["expiration_ttl", "0"]
    : ["expiration", "the current number of seconds since the UNIX epoch"];
  throw failed("PUT", 400, `Invalid ${name} of ${given}. Please specify integer greater than ${floor}.`);
}

export function limit(given: unknown): number {
  const count = integer(given);
  if (count > LARGEST_INTEGER) throw misuse(OUT_OF_RANGE);
  if (count <= LIMITS.pageKeys) return count > 0 ? count : LIMITS.pageKeys;
  throw failed(
    "GET",
    400,
    `Invalid key_count_limit of ${count}. Please specify an integer less than ${LIMITS.pageKeys}.`,
  );
}

function keyText(method: Method, text: string): string {
  if (!text.isWellFormed()) throw failed(method, 400, "Could not URL-decode key name");
  const { length } = toBytes(text);
  if (length <= LIMITS.keyBytes) return text;
  throw failed(method, 414, `UTF-8 encoded length of ${length} exceeds key length limit of ${LIMITS.keyBytes}.`);
}

/** As the runtime converts an argument: what is no finite number counts as zero. */
function integer(given: unknown): number {
  const whole = Math.trunc(Number(given));
  return Number.isFinite(whole) ? whole : 0;
}

function misuse(message: string): Error {
  return disguised(new TypeError(message), "invalid_request", 400);
}

function failed(method: Method, status: 400 | 413 | 414, detail: string): Error {
  const error = new Error(`KV ${method} failed: ${status} ${detail}`);
  return status === 400 ? disguised(error, "invalid_request", 400) : disguised(error, "too_large", 413);
}
