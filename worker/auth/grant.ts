import type { Env } from "../env.ts";
import { Refusal } from "../http/problem.ts";
import { isSameSecret, utf8 } from "../wire/bytes.ts";
import { timestamp } from "../wire/entries.ts";
import { type Scope, verifiedScope } from "./tokens.ts";

export type Grant = "admin" | Scope;

/** Trimmed, because a secret piped in from a file ends in a newline that no header can carry. */
export function adminToken({ COTERIE_TOKEN: variable }: Env): string {
  const token = typeof variable === "string" ? variable.trim() : "";
  if (token !== "") return token;
  const detail = "COTERIE_TOKEN is not set, so nothing is served. Set it with: npx wrangler secret put COTERIE_TOKEN";
  throw new Refusal("not_configured", detail);
}

export async function authenticate(request: Request, env: Env): Promise<Grant> {
  const secret = adminToken(env);
  const token = /^Bearer +(.+)$/i.exec(request.headers.get("Authorization") ?? "")?.[1];
  if (token === undefined) throw new Refusal("unauthorized", "Send a token in the header Authorization: Bearer TOKEN.");
  if (isSameSecret(utf8(token), utf8(secret))) return "admin";
  const scope = await verifiedScope(token, secret);
  if (scope === null) throw new Refusal("unauthorized", "The token is not valid.");
  checkExpiry(scope.expiresAtMs);
  return scope;
}

export function checkExpiry(expiresAtMs: number): void {
  if (Date.now() >= expiresAtMs) throw new Refusal("unauthorized", `The token expired at ${timestamp(expiresAtMs)}.`);
}
