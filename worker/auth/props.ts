import * as z from "zod/mini";
import type { Access } from "../../client/api.ts";
import { Refusal } from "../http/problem.ts";
import { validate } from "../http/validate.ts";
import { checkPrefix } from "../wire/key.ts";
import type { Grant } from "./grant.ts";

/** What a binding to `CoterieService` may reach. With none of these, it may do all that the admin token may. */
export interface ServiceProps {
  readonly store?: string;
  readonly prefix?: string;
  /** By default, `write`. */
  readonly access?: Access;
}

/** Strict, because a misspelt limit must not leave the binding with none. */
const propsSchema: z.ZodMiniType<ServiceProps> = z.strictObject({
  store: z.optional(z.string("must be the name of a store").check(z.minLength(1))),
  prefix: z.optional(z.string()),
  access: z.optional(z.enum(["read", "write"])),
});

/** Only whoever deploys the caller can set `props`, so they are trusted as a signed token is. */
export function grantOf(props: unknown, askedStore: string): Grant {
  try {
    const checked = validate(propsSchema, props ?? {}, "props table");
    if (Object.keys(checked).length === 0) return "admin";
    const { store = askedStore, prefix = "", access = "write" } = checked;
    return { store, prefix: checkPrefix(prefix), access, expiresAtMs: Number.POSITIVE_INFINITY };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal("not_configured", `${error.message} A binding's props may hold store, prefix and access.`);
  }
}
