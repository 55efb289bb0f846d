import { isUtf8 } from "node:buffer";
import type { Entry } from "../../entry.ts";
import { LIMITS, LONGEST_TTL_SECONDS } from "../../limits.ts";
import { BYTES_TYPE, TEXT_TYPE } from "../../value.ts";
import { isMarked, unmarkNumbers } from "../exact-numbers.ts";

/** An entry of wrangler's KV bulk format, with one more field. */
export interface BulkRecord {
  readonly key: string;
  readonly value: string;
  readonly base64?: boolean;
  readonly content_type?: string;
  readonly metadata?: unknown;
  /** In seconds since 1970. */
  readonly expiration?: number;
  /** In seconds from the time of the import. It wins over `expiration`. */
  readonly expiration_ttl?: number;
}

export const JSON_LINES_NAME = /\.(jsonl|ndjson)$/i;
export const NOT_BASE64 = '"base64" is true, but the value is not base64';

export const OPTIONAL_FIELDS = ["base64", "content_type", "metadata", "expiration", "expiration_ttl"];

const FIELDS = ["key", "value", ...OPTIONAL_FIELDS];
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const CONTENT_TYPE_BYTES = 256;

export function toRecord(entry: Entry): BulkRecord {
  const isText = isUtf8(entry.bytes);
  return {
    key: entry.key,
    value: isText ? entry.text() : Buffer.from(entry.bytes).toString("base64"),
    base64: isText ? undefined : true,
    content_type: entry.contentType === (isText ? TEXT_TYPE : BYTES_TYPE) ? undefined : entry.contentType,
    metadata: entry.metadata,
    expiration: entry.expiresAt && Math.ceil(entry.expiresAt.getTime() / 1000),
  };
}

/** Why the store would refuse or misread these fields, or null. Tools write null for a field that is not set. */
export function faultOf(fields: Readonly<Record<string, unknown>>, ignoreUnknown: boolean): string | null {
  const { key, value, base64, content_type: type, metadata, expiration, expiration_ttl: ttl } = fields;
  const unknown = Object.keys(fields).find((name) => !FIELDS.includes(name));
  if (key === undefined && "name" in fields)
    return 'it has "name" and no "key". A list of keys holds no values to import';
  if (key === undefined) return `it has no "key"${unknown === undefined ? "" : `, but has ${JSON.stringify(unknown)}`}`;
  if (unknown !== undefined && !ignoreUnknown) {
    const consul = unknown === "flags" ? "If the values are Consul's base64, pass --format consul. " : "";
    return `${JSON.stringify(unknown)} is not one of the fields ${FIELDS.join(", ")}. ${consul}To drop it, pass --ignore-unknown`;
  }
  if (base64 != null && typeof base64 !== "boolean") return '"base64" must be true or false';
  return (
    keyFault(key) ??
    valueFault(value, base64 === true) ??
    typeFault(type) ??
    metadataFault(metadata) ??
    expiryFault(expiration, ttl)
  );
}

function keyFault(key: unknown): string | null {
  if (!isString(key)) return '"key" must be a string';
  if (["", ".", ".."].includes(key)) return 'a key cannot be empty, "." or ".."';
  if (!key.isWellFormed()) return "the key has a lone surrogate, which UTF-8 cannot hold";
  return overLimit("the key", Buffer.byteLength(key), LIMITS.keyBytes);
}

function valueFault(value: unknown, base64: boolean): string | null {
  if (value === undefined) return 'it has no "value"';
  if (!isString(value)) return '"value" must be a string. To store JSON, put its text in the string';
  if (!base64 && !value.isWellFormed()) return "the value has a lone surrogate, which UTF-8 cannot hold";
  const digits = base64 ? value.replace(/[ \t\r\n]/g, "") : "";
  if (!BASE64.test(digits) || digits.length % 4 === 1 || (digits.endsWith("=") && digits.length % 4 !== 0)) {
    return NOT_BASE64;
  }
  const bytes = base64 ? Buffer.byteLength(digits, "base64") : Buffer.byteLength(value);
  return overLimit("the value", bytes, LIMITS.valueBytes);
}

function typeFault(type: unknown): string | null {
  if (type == null) return null;
  if (!isString(type) || !/^[!-~]([ -~]*[!-~])?$/.test(type)) return '"content_type" must be one line of ASCII';
  return overLimit("the content type", type.length, CONTENT_TYPE_BYTES);
}

function metadataFault(metadata: unknown): string | null {
  try {
    return overLimit(
      "the metadata",
      Buffer.byteLength(unmarkNumbers(JSON.stringify(metadata ?? null))),
      LIMITS.metadataBytes,
    );
  } catch {
    return "the metadata is nested too deeply";
  }
}

function expiryFault(expiration: unknown, ttl: unknown): string | null {
  if (ttl != null && !(typeof ttl === "number" && ttl >= 1 && ttl <= LONGEST_TTL_SECONDS)) {
    return '"expiration_ttl" must be a number of seconds, from 1 up to 100 years';
  }
  if (expiration == null) return null;
  if (typeof expiration !== "number" || expiration <= 0) return '"expiration" must be a number of seconds since 1970';
  const tooLate = expiration > Date.now() / 1000 + LONGEST_TTL_SECONDS;
  return tooLate ? '"expiration" is over 100 years away. It counts seconds since 1970, not milliseconds' : null;
}

/** A long number has become a marked string by now, and must not pass for text. */
function isString(field: unknown): field is string {
  return typeof field === "string" && !isMarked(field);
}

function overLimit(what: string, bytes: number, limit: number): string | null {
  return bytes > limit
    ? `${what} is ${bytes.toLocaleString("en")} bytes, and the limit is ${limit.toLocaleString("en")}`
    : null;
}
