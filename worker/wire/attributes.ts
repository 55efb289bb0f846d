import { LIMITS } from "../../protocol/values/limits.ts";
import { invalid, tooLarge } from "../http/problem.ts";
import { wholeNumber } from "../http/validate.ts";
import { exceeds } from "./bytes.ts";
import { flawOf, parseExactly } from "./json.ts";

const CONTENT_TYPE_BYTES = 256;

/** A hundred years, which keeps every expiry a valid date. */
const MOST_TTL_SECONDS = 3_153_600_000;

export const BINARY_TYPE = "application/octet-stream";
export const TEXT_TYPE = "text/plain; charset=utf-8";

export const ttlSchema = wholeNumber(1, MOST_TTL_SECONDS);

export function ttlMsOf(ttl: number | undefined): number | undefined {
  if (ttl === undefined) return undefined;
  if (ttlSchema.safeParse(ttl).success) return ttl * 1000;
  throw invalid(`ttl must be a whole number of seconds from 1 to ${MOST_TTL_SECONDS}.`);
}

/** A stored content type is sent back as a header, so it must be safe as one. */
export function contentTypeOf(given: string | null | undefined, fallback: string): string {
  if (!given) return fallback;
  if (given.length > CONTENT_TYPE_BYTES) throw tooLarge("The content type", CONTENT_TYPE_BYTES);
  if (!/^[\t -~]+$/.test(given)) throw invalid("The content type must be printable ASCII.");
  return given.trim() || fallback;
}

/** Metadata is stored and measured as compact JSON in UTF-8, so the way it was escaped costs nothing. */
export function metadataText(metadata: unknown): string | undefined {
  if (metadata === undefined) return undefined;
  try {
    const text = JSON.stringify(metadata);
    if (!exceeds(text, LIMITS.metadataBytes)) return text;
  } catch {
    // Only nesting far past the limit makes parsed JSON fail to print.
  }
  throw tooLarge("The metadata", LIMITS.metadataBytes);
}

export function metadataFromHeader(header: string | null): string | undefined {
  if (header === null) return undefined;
  // The runtime decodes headers as UTF-8, and leaves this mark where a client sent Latin-1.
  if (header.includes("\uFFFD")) {
    throw invalid("Coterie-Metadata is not UTF-8. Write characters outside ASCII as \\uXXXX escapes.");
  }
  let metadata: unknown;
  try {
    metadata = parseExactly(header);
  } catch (error) {
    throw invalid(`Coterie-Metadata is not usable JSON: ${flawOf(error)}.`);
  }
  return metadataText(metadata);
}

/** The same JSON in ASCII, which every client reads alike. */
export function metadataHeader(metadata: string): string {
  return metadata.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
