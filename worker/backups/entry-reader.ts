import * as z from "zod/mini";
import type { Saved } from "../../protocol/store/backups/types.ts";
import { parseBase64 } from "../../protocol/values/base64.ts";
import { revocationKey } from "../../protocol/values/keys.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import { invalid, Refusal, tooLarge } from "../http/problem.ts";
import { validate } from "../http/validate.ts";
import { BINARY_TYPE, contentTypeOf } from "../wire/attributes.ts";
import { exceeds, utf8 } from "../wire/bytes.ts";
import { checkKey } from "../wire/key.ts";

export const versionSchema = z.nullable(z.string().check(z.regex(/^[0-9a-z]{30}$/, "must be a version")));

const lineSchema = z.strictObject({
  key: z.optional(z.string()),
  revoked: z.optional(z.string()),
  version: versionSchema,
  deleted: z.optional(z.literal(true)),
  metadata: z.optional(z.string()),
  value: z.optional(z.string()),
  encoding: z.optional(z.literal("base64")),
  contentType: z.optional(z.string()),
  expiresAt: z.optional(z.iso.datetime()),
});

/** Anyone can compute a checksum, so an entry must also pass the checks that a write does. `index` counts from 0. */
export function readEntry(line: string, index: number): Saved {
  try {
    return savedOf(validate(lineSchema, JSON.parse(line), "entry"));
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof SyntaxError)) throw error;
    const fault = error instanceof Refusal ? error.message : "It or its metadata is not JSON.";
    throw invalid(`Entry ${index + 1} of the backup cannot be restored. ${fault}`);
  }
}

function savedOf(fields: z.infer<typeof lineSchema>): Saved {
  const { revoked, version, metadata, expiresAt } = fields;
  const key = revoked === undefined ? checkKey(fields.key ?? "") : revocationKey(checkKey(revoked));
  if (fields.deleted) return { key, version, entry: null };
  if (fields.value === undefined || version === null) throw invalid("It needs a value and a version.");
  const value = fields.encoding ? parseBase64(fields.value) : utf8(fields.value);
  if (value === null) throw invalid("Its value is not base64.");
  if (value.length > LIMITS.valueBytes) throw tooLarge("The value", LIMITS.valueBytes);
  if (metadata !== undefined) {
    if (exceeds(metadata, LIMITS.metadataBytes)) throw tooLarge("The metadata", LIMITS.metadataBytes);
    // Answers include it as it stands.
    JSON.parse(metadata);
  }
  const entry = {
    value,
    contentType: contentTypeOf(fields.contentType, BINARY_TYPE),
    ...(metadata !== undefined && { metadata }),
    ...(expiresAt !== undefined && { expiresAtMs: Date.parse(expiresAt) }),
  };
  return { key, version, entry };
}
