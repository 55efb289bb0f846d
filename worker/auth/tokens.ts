import type { TokenAccess } from "../../client/api.ts";
import { parseBase64, toBase64Url } from "../../protocol/values/base64.ts";
import { isSameSecret, textOf, utf8 } from "../wire/bytes.ts";
import { tokenId } from "./token-id.ts";

/** What a scoped token allows. `write` includes `read`, since conditions, counters and failed patches reveal values. */
export interface Scope {
  readonly store: string;
  readonly access: TokenAccess;
  readonly prefix: string;
  readonly expiresAtMs: number;
  /** What it is revoked by. A binding has none. */
  readonly id?: string;
}

/** The format's name is signed too, so a later format cannot be mistaken for this one. */
const TOKEN = /^(coterie[12]\.([\w-]+))\.([\w-]+)$/;

/** The current secret and the previous one. */
const MOST_IMPORTED = 2;
const imported = new Map<string, CryptoKey>();

/** Nothing is stored. Dropping the admin token ends every token that it signed. */
export async function signScope(scope: Required<Scope>, secret: string): Promise<string> {
  // The first release lets any token of its own format read, whatever the access.
  const format = scope.access === "monitor" ? "coterie2" : "coterie1";
  const signed = `${format}.${toBase64Url(utf8(JSON.stringify(scope)))}`;
  return `${signed}.${await signatureOf(signed, secret)}`;
}

/** Null unless one of `secrets` signed exactly this token. Expiry and revocation are the caller's to check. */
export async function verifiedScope(token: string, secrets: readonly string[]): Promise<Required<Scope> | null> {
  const [, signed, claims = "", signature = ""] = TOKEN.exec(token) ?? [];
  if (signed === undefined) return null;
  for (const secret of secrets) {
    if (!isSameSecret(utf8(signature), utf8(await signatureOf(signed, secret)))) continue;
    const bytes = parseBase64(claims, "base64url");
    const scope: Scope | null = JSON.parse((bytes && textOf(bytes)) ?? "null");
    return scope && { ...scope, id: scope.id ?? (await derivedId(token, scope)) };
  }
  return null;
}

/** The first release signed no id. */
async function derivedId(token: string, { store, expiresAtMs }: Scope): Promise<string> {
  return tokenId(store, expiresAtMs, new Uint8Array(await crypto.subtle.digest("SHA-256", utf8(token))));
}

async function signatureOf(signed: string, secret: string): Promise<string> {
  let key = imported.get(secret);
  if (key === undefined) {
    key = await crypto.subtle.importKey("raw", utf8(secret), { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
    if (imported.size >= MOST_IMPORTED) imported.clear();
    imported.set(secret, key);
  }
  return toBase64Url(new Uint8Array(await crypto.subtle.sign("HMAC", key, utf8(signed))));
}
