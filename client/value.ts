import type { Encoding } from "./api.ts";
import { CoterieError } from "./error.ts";

export type Value = string | ArrayBuffer | ArrayBufferView;
export type Bytes = Uint8Array<ArrayBuffer>;

export const TEXT_TYPE = "text/plain; charset=utf-8";
export const JSON_TYPE = "application/json";
export const BYTES_TYPE = "application/octet-stream";

/** Keeps `String.fromCharCode` under the engines' limits on arguments. */
const BASE64_STEP_BYTES = 8192;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });

/** Copies, so that a resend carries the same bytes whatever the caller does to its buffer meanwhile. */
export function toBytes(value: Value): Bytes {
  if (typeof value === "string") return encoder.encode(value) as Bytes;
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength).slice();
  if (Object.prototype.toString.call(value) === "[object ArrayBuffer]") return new Uint8Array(value.slice(0));
  throw new CoterieError("invalid_request", "A value is a string or bytes. Use putJson to store other data as JSON.");
}

/** Keeps a leading byte-order mark, so that text comes back as it was put. */
export function toText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

export function toJson(data: unknown): string {
  const json: string | undefined = JSON.stringify(data);
  if (json === undefined) throw new CoterieError("invalid_request", `JSON cannot hold a value of type ${typeof data}.`);
  return json;
}

/** JSON that fits in a header, and that a terminal shows as it is. */
export function asciiJson(data: unknown): string {
  return toJson(data).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function defaultType(value: Value): string {
  return typeof value === "string" ? TEXT_TYPE : BYTES_TYPE;
}

/** A value as it travels inside JSON. */
export function encodeValue(value: Value): { value: string; encoding?: Encoding } {
  if (typeof value === "string") return { value: value.toWellFormed() };
  const bytes = toBytes(value);
  let binary = "";
  for (let start = 0; start < bytes.length; start += BASE64_STEP_BYTES) {
    binary += String.fromCharCode(...bytes.subarray(start, start + BASE64_STEP_BYTES));
  }
  return { value: btoa(binary), encoding: "base64" };
}

export function decodeValue(value: string, encoding?: Encoding): Bytes {
  if (encoding !== "base64") return toBytes(value);
  const binary = atob(value);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}
