import type { Access } from "../../client/api.ts";
import { fromBase64, isSameSecret, textOf, toBase64Url, utf8 } from "../wire/bytes.ts";

/** What a scoped token allows. `write` includes `read`, since conditions, counters and failed patches reveal values. */
export interface Scope {
  readonly store: string;
  readonly access: Access;
  readonly prefix: string;
  readonly expiresAtMs: number;
}

/** The format's name is signed too, so a later format cannot be mistaken for this one. */
const TOKEN = /^(coterie1\.([\w-]+))\.([\w-]+)$/;

let imported: { secret: string; key: CryptoKey } | undefined;

/** Nothing is stored. Changing the admin token revokes every token that it signed. */
export async function signScope(scope: Scope, secret: string): Promise<string> {
  const signed = `coterie1.${toBase64Url(utf8(JSON.stringify(scope)))}`;
  return `${signed}.${await signatureOf(signed, secret)}`;
}

/** Null unless `secret` signed exactly this token. Expiry is the caller's to check. */
export async function verifiedScope(token: string, secret: string): Promise<Scope | null> {
  const [, signed, claims = "", signature = ""] = TOKEN.exec(token) ?? [];
  if (signed === undefined || !isSameSecret(utf8(signature), utf8(await signatureOf(signed, secret)))) return null;
  const bytes = fromBase64(claims, "base64url");
  return JSON.parse((bytes && textOf(bytes)) ?? "null");
}

async function signatureOf(signed: string, secret: string): Promise<string> {
  const key =
    imported?.secret === secret
      ? imported.key
      : await crypto.subtle.importKey("raw", utf8(secret), { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  imported = { secret, key };
  return toBase64Url(new Uint8Array(await crypto.subtle.sign("HMAC", key, utf8(signed))));
}
