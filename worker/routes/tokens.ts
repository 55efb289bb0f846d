import { z } from "zod";
import { adminToken } from "../auth/grant.ts";
import { signScope } from "../auth/tokens.ts";
import { jsonAnswer } from "../http/answer.ts";
import { log } from "../log.ts";
import { tokenSchema } from "../wire/answer-schemas.ts";
import { ttlSchema } from "../wire/attributes.ts";
import { timestamp } from "../wire/entries.ts";
import { checkPrefix } from "../wire/key.ts";
import { jsonBody, jsonResponse } from "./formats.ts";
import { adminRoute, type Route } from "./route.ts";

export const tokenRoute: Route = adminRoute(
  {
    id: "createToken",
    method: "post",
    path: "/v1/{store}/tokens",
    summary: "Sign a token for this store's data routes",
    body: jsonBody(
      z.strictObject({
        access: z.enum(["read", "write"]).describe("write includes read."),
        prefix: z.string().optional().describe("The token covers only keys that start with it."),
        ttl: ttlSchema.describe("Seconds until the token expires."),
      }),
    ),
    responses: jsonResponse("The token.", tokenSchema),
  },
  async ({ body: { access, prefix = "", ttl } }, { env, declared }) => {
    const store = declared.config.name;
    const expiresAtMs = Date.now() + ttl * 1000;
    const token = await signScope({ store, access, prefix: checkPrefix(prefix), expiresAtMs }, adminToken(env));
    const expiresAt = timestamp(expiresAtMs);
    log("info", "token_signed", { store, access, expiresAt });
    return jsonAnswer({ token, expiresAt });
  },
);
