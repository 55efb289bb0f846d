import { isUtf8 } from "node:buffer";
import { TEXT_TYPE } from "../../value.ts";
import { isMarked } from "../exact-numbers.ts";
import type { Fields } from "./found.ts";
import { OPTIONAL_FIELDS } from "./record.ts";

/** `consul kv export` gives every entry `flags`, a 64-bit number, and does not say that its values are base64. */
export function isFromConsul(fields: Fields): boolean {
  const { flags } = fields;
  const isOurs = OPTIONAL_FIELDS.some((name) => name in fields);
  return !isOurs && (Number.isInteger(flags) || (typeof flags === "string" && isMarked(flags)));
}

/** Flags other than zero, Consul's default, are kept as metadata. */
export function fromConsul({ flags, ...fields }: Fields): Fields {
  const value = fields.value === null ? "" : fields.value;
  const isText = typeof value === "string" && isUtf8(Buffer.from(value, "base64"));
  return {
    ...(isText && { content_type: TEXT_TYPE }),
    ...(Number(flags ?? 0) !== 0 && { metadata: { flags } }),
    ...fields,
    value,
    base64: true,
  };
}
