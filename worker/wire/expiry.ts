import * as z from "zod/mini";
import type { Op } from "../../client/api.ts";
import type { Expiry } from "../../protocol/values/operations.ts";
import { invalid } from "../http/problem.ts";
import { inDecimal, optional } from "../http/validate.ts";
import { ttlMsOf, ttlSchema } from "./attributes.ts";

const ttlOrKeep = (seconds: z.ZodMiniType<number>): z.ZodMiniOptional<z.ZodMiniType<number | "keep">> =>
  optional(
    z.union([seconds, z.literal("keep")], "must be a whole number of seconds, or keep"),
    "Whole seconds until the key expires, or keep to leave its expiry as it is.",
  );

const ttlIf = optional(z.enum(["new"]), "Use the ttl only if this write creates the key.");

export const EXPIRY_PARAMETERS = { ttl: ttlOrKeep(inDecimal(ttlSchema)), ttlIf };

/** The range of an op's ttl is left to `expiryOf`, so that it fails only that op. */
export const EXPIRY_FIELDS = { ttl: ttlOrKeep(z.number()), ttlIf };

export function expiryOf(kind: "put" | "patch", asked: Pick<Op, "ttl" | "ttlIf">): Expiry {
  const ttlMs = asked.ttl === "keep" ? undefined : ttlMsOf(asked.ttl);
  if (asked.ttlIf === undefined) return asked.ttl === "keep" && kind === "put" ? { keepsExpiry: true } : { ttlMs };
  if (ttlMs === undefined) throw invalid("ttlIf needs a ttl in seconds, to give to a key that is new.");
  return { newKeyTtlMs: ttlMs };
}
