import * as z from "zod/mini";
import type { Op, OpName } from "../../client/api.ts";
import { parseBase64 } from "../../protocol/values/base64.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import type { Command, KeyedCommand } from "../../protocol/values/operations.ts";
import { invalid, tooLarge } from "../http/problem.ts";
import { optional } from "../http/validate.ts";
import { BINARY_TYPE, contentTypeOf, metadataText, TEXT_TYPE } from "./attributes.ts";
import { utf8 } from "./bytes.ts";
import { opCondition } from "./conditions.ts";
import { EXPIRY_FIELDS, expiryOf } from "./expiry.ts";
import { checkKey } from "./key.ts";
import { createdType, namedPatch } from "./patches.ts";

/** The shape alone. What is wrong with the contents is left to `commandOf`, so that it fails only that op. */
export const opSchema: z.ZodMiniType<Op> = z
  .strictObject({
    op: z.enum(["get", "put", "delete", "append", "increment", "merge-patch", "json-patch", "touch"]),
    key: z.string(),
    value: optional(z.string(), "The value, the patch or the amount."),
    encoding: z.optional(z.enum(["utf8", "base64"])),
    contentType: z.optional(z.string()),
    metadata: z.optional(z.unknown()),
    ...EXPIRY_FIELDS,
    ifVersion: optional(z.nullable(z.string()), "A version, * for present, or null for absent."),
  })
  .check(z.meta({ id: "Op" }));

const WRITE_FIELDS = ["value", "contentType", "metadata", "ttl", "ttlIf"] as const;

/** A field that would be ignored is more likely a mistake than a wish. */
const UNUSED_FIELDS: Partial<Record<OpName, readonly (keyof Op)[]>> = { get: WRITE_FIELDS, delete: WRITE_FIELDS };

/** Applies the checks of the single route. */
export function commandOf(op: Op): KeyedCommand {
  return { key: checkKey(op.key), command: unkeyed(op) };
}

function unkeyed(op: Op): Command {
  const unused = UNUSED_FIELDS[op.op]?.find((field) => op[field] !== undefined);
  if (unused !== undefined) throw invalid(`${op.op} takes no ${unused}.`);
  const condition = opCondition(op.ifVersion);
  if (op.op === "get" || op.op === "delete") return { kind: op.op, condition };

  const value = bytesOf(op);
  const contentType = contentTypeOf(op.contentType, op.encoding === "base64" ? BINARY_TYPE : TEXT_TYPE);
  const metadata = metadataText(op.metadata);
  const expiry = expiryOf(op.op === "put" ? "put" : "patch", op);
  if (op.op === "put") return { kind: "put", value, contentType, metadata, ...expiry, condition };
  const patch = namedPatch(op.op, value, expiry);
  return { kind: "patch", patch, contentType: createdType(patch, contentType), metadata, ...expiry, condition };
}

function bytesOf({ op, value, encoding }: Op): Uint8Array {
  if (value === undefined) {
    if (op === "increment" || op === "touch") return utf8(op === "increment" ? "1" : "");
    throw invalid(`${op} needs a value.`);
  }
  if (!value.isWellFormed()) throw invalid('The value holds a lone surrogate. Send bytes with encoding "base64".');
  const bytes = encoding === "base64" ? parseBase64(value) : utf8(value);
  if (bytes === null) throw invalid("The value is not base64.");
  if (bytes.length > LIMITS.valueBytes) throw tooLarge("The value", LIMITS.valueBytes);
  return bytes;
}
