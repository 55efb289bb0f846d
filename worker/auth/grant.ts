import type { Env } from "../env.ts";
import { Refusal } from "../http/problem.ts";
import { isSameSecret, utf8 } from "../wire/bytes.ts";
import { timestamp } from "../wire/entries.ts";
import { type Scope, verifiedScope } from "./tokens.ts";

export type Grant = "admin" | Scope;

/** A secret piped in from a file ends in a newline that no header can carry. */
const trimmed = (variable: unknown): string => (typeof variable === "string" ? variable.trim() : "");

/** The first signs new tokens. */
export function adminSecrets(env: Env): readonly [current: string, ...previous: string[]] {
  const [current, previous] = [trimmed(env.COTERIE_TOKEN), trimmed(env.COTERIE_TOKEN_PREVIOUS)];
  if (current !== "") return previous === "" ? [current] : [current, previous];
  const detail = "COTERIE_TOKEN is not set, so nothing is served. Set it with: npx wrangler secret put COTERIE_TOKEN";
  throw new Refusal("not_configured", detail);
}

export async function authenticate(request: Request, env: Env): Promise<Grant> {
  const secrets = adminSecrets(env);
  const token = /^Bearer +(.+)$/i.exec(request.headers.get("Authorization") ?? "")?.[1];
  if (token === undefined) throw new Refusal("unauthorized", "Send a token in the header Authorization: Bearer TOKEN.");
  if (secrets.some((secret) => isSameSecret(utf8(token), utf8(secret)))) return "admin";
  const scope = await verifiedScope(token, secrets);
  if (scope === null)
    throw new Refusal(
      "unauthorized",
      "The token is not valid. Check that it is whole and is for this deployment. If the admin secret has changed, get a new one.",
    );
  checkExpiry(scope.expiresAtMs);
  return scope;
}

export function checkExpiry(expiresAtMs: number): void {
  if (Date.now() >= expiresAtMs)
    throw new Refusal(
      "unauthorized",
      `The token expired at ${timestamp(expiresAtMs)}. Ask the store's admin for a new one.`,
    );
}
