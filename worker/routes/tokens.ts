import * as z from "zod/mini";
import type { RevokeAnswer, TokenAnswer } from "../../client/api.ts";
import { adminSecrets } from "../auth/grant.ts";
import { expiryIn, tokenId, UNIQUE_BYTES } from "../auth/token-id.ts";
import { signScope, verifiedScope } from "../auth/tokens.ts";
import { jsonAnswer } from "../http/answer.ts";
import { invalid, orRefuse, quoted } from "../http/problem.ts";
import { optional } from "../http/validate.ts";
import { log } from "../log.ts";
import { revokedSchema, tokenSchema } from "../wire/answer-schemas.ts";
import { ttlSchema } from "../wire/attributes.ts";
import { timestamp } from "../wire/entries.ts";
import { checkPrefix } from "../wire/key.ts";
import { jsonBody, jsonResponse } from "./formats.ts";
import { type AdminPowers, adminRoute, type Route } from "./route.ts";

const create = adminRoute(
  {
    id: "createToken",
    method: "post",
    path: "/v1/{store}/tokens",
    summary: "Sign a token for this store's data, or for its status and metrics",
    body: jsonBody(
      z.strictObject({
        access: z
          .enum(["read", "write", "monitor"])
          .check(z.describe("write includes read. monitor sees status and metrics, and no key or value.")),
        prefix: optional(z.string(), "The token covers only keys that start with it."),
        ttl: ttlSchema.check(z.describe("Seconds until the token expires.")),
      }),
    ),
    responses: jsonResponse("The token, and the id that revokes it.", tokenSchema),
  },
  async ({ body: { access, prefix = "", ttl } }, { env, declared }) => {
    if (access === "monitor" && prefix !== "") throw invalid('A monitor token sees no keys. Leave out "prefix".');
    const store = declared.config.name;
    const expiresAtMs = Date.now() + ttl * 1000;
    const id = tokenId(store, expiresAtMs, crypto.getRandomValues(new Uint8Array(UNIQUE_BYTES)));
    const [secret] = adminSecrets(env);
    const token = await signScope({ store, access, prefix: checkPrefix(prefix), expiresAtMs, id }, secret);
    const expiresAt = timestamp(expiresAtMs);
    log("info", "token_signed", { store, id, access, expiresAt });
    return jsonAnswer({ token, id, expiresAt } satisfies TokenAnswer);
  },
);

const revokeById = adminRoute(
  {
    id: "revokeToken",
    method: "delete",
    path: "/v1/{store}/tokens/{id}",
    summary: "Revoke a token by its id, everywhere within 5 seconds",
    responses: { 204: { description: "It is revoked, or was already." } },
  },
  async ({ path }, powers) => {
    await revoke(path.slice(path.lastIndexOf("/") + 1), powers);
    return { status: 204, headers: {}, body: null };
  },
);

/** The token comes in the body, because URLs are logged. */
const revokeByToken = adminRoute(
  {
    id: "revokeGivenToken",
    method: "post",
    path: "/v1/{store}/revocations",
    summary: "Revoke a token whose id is not known",
    body: jsonBody(z.strictObject({ token: z.string() })),
    responses: jsonResponse("It is revoked, or was already.", revokedSchema),
  },
  async ({ body: { token } }, powers) => {
    const scope = await verifiedScope(token.trim(), adminSecrets(powers.env));
    if (scope === null) {
      throw invalid(
        "No current admin secret signed this token. Check that it is whole. To end an admin token, change COTERIE_TOKEN.",
      );
    }
    if (scope.store !== powers.declared.config.name) {
      throw invalid(`The token is for the store ${quoted(scope.store)}. Revoke it there.`);
    }
    await revoke(scope.id, powers);
    return jsonAnswer({ id: scope.id } satisfies RevokeAnswer);
  },
);

export const TOKEN_ROUTES: readonly Route[] = [create, revokeById, revokeByToken];

async function revoke(id: string, { declared: { config }, store }: AdminPowers): Promise<void> {
  const expiresAtMs = expiryIn(id, config.name);
  // It is not quoted, since it may be a token.
  if (expiresAtMs === null) {
    throw invalid(`That is not the id of a token for the store ${quoted(config.name)}. Check the id, and the store.`);
  }
  orRefuse(await store.revoke(id, expiresAtMs));
  log("info", "token_revoked", { store: config.name, id });
}
