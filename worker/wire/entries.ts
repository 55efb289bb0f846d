import type { StoredValue } from "../../client/api.ts";
import { toBase64 } from "../../protocol/values/base64.ts";
import type { Entry } from "../../protocol/values/operations.ts";
import { textOf } from "./bytes.ts";

/** Below this, even six bytes of escape for each byte do no harm. */
const SMALL_BYTES = 1024;

export const timestamp = (ms: number): string => new Date(ms).toISOString();

/** `fields` and the entry as one JSON object. */
export function entryJson(fields: object, entry: Omit<Entry, "value"> & { readonly value?: Uint8Array }): string {
  const { value, contentType, metadata, expiresAtMs } = entry;
  const expiresAt = expiresAtMs === undefined ? undefined : timestamp(expiresAtMs);
  const json = JSON.stringify({ ...fields, ...(value && encoded(value)), contentType, expiresAt });
  // Metadata is JSON already, and parsing it again would round its numbers.
  return metadata === undefined ? json : `${json.slice(0, -1)},"metadata":${metadata}}`;
}

/** Text, unless the bytes are not UTF-8 or are so full of control characters that escapes would swell them. */
function encoded(bytes: Uint8Array): Pick<StoredValue, "value" | "encoding"> {
  const text = textOf(bytes);
  const isText = text !== null && (bytes.length <= SMALL_BYTES || JSON.stringify(text).length <= 2 * bytes.length + 2);
  return isText ? { value: text } : { value: toBase64(bytes), encoding: "base64" };
}
