import { z } from "zod";
import type { Op, OpName } from "../../client/api.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import type { Command, KeyedCommand } from "../../protocol/values/operations.ts";
import { invalid, tooLarge } from "../http/problem.ts";
import { BINARY_TYPE, contentTypeOf, metadataText, TEXT_TYPE, ttlMsOf } from "./attributes.ts";
import { fromBase64, utf8 } from "./bytes.ts";
import { opCondition } from "./conditions.ts";
import { checkKey } from "./key.ts";
import { createdType, namedPatch } from "./patches.ts";

/** The shape alone. What is wrong with the contents is left to `commandOf`, so that it fails only that op. */
export const opSchema: z.ZodType<Op> = z
  .strictObject({
    op: z.enum(["get", "put", "delete", "append", "increment", "merge-patch", "json-patch", "touch"]),
    key: z.string(),
    value: z.string().optional().describe("The value, the patch or the amount."),
    encoding: z.enum(["utf8", "base64"]).optional(),
    contentType: z.string().optional(),
    metadata: z.unknown().optional(),
    ttl: z.number().optional().describe("Whole seconds."),
    ifVersion: z.string().nullable().optional().describe("A version, * for present, or null for absent."),
  })
  .meta({ id: "Op" });

const WRITE_FIELDS = ["value", "contentType", "metadata", "ttl"] as const;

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
  const ttlMs = ttlMsOf(op.ttl);
  if (op.op === "put") return { kind: "put", value, contentType, metadata, ttlMs, condition };
  const patch = namedPatch(op.op, value, ttlMs);
  return { kind: "patch", patch, contentType: createdType(patch, contentType), metadata, ttlMs, condition };
}

function bytesOf({ op, value, encoding }: Op): Uint8Array {
  if (value === undefined) {
    if (op === "increment" || op === "touch") return utf8(op === "increment" ? "1" : "");
    throw invalid(`${op} needs a value.`);
  }
  if (!value.isWellFormed()) throw invalid('The value holds a lone surrogate. Send bytes with encoding "base64".');
  const bytes = encoding === "base64" ? fromBase64(value, "base64") : utf8(value);
  if (bytes === null) throw invalid("The value is not base64.");
  if (bytes.length > LIMITS.valueBytes) throw tooLarge("The value", LIMITS.valueBytes);
  return bytes;
}
