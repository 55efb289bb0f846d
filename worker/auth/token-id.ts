import { hashKey } from "../../protocol/values/keys.ts";

/** The token's expiry in seconds, what tells it from others, and a check of both and of the store's name. */
const ID = /^(([0-9a-z]{1,10})-[0-9a-f]{24})-([0-9a-f]{8})$/;

export const UNIQUE_BYTES = 12;

/** Signed tokens are stored nowhere, so an id must itself say how long its revocation is needed. */
export function tokenId(store: string, expiresAtMs: number, unique: Uint8Array): string {
  const hex = Array.from(unique.subarray(0, UNIQUE_BYTES), (byte) => byte.toString(16).padStart(2, "0")).join("");
  const body = `${Math.ceil(expiresAtMs / 1000).toString(36)}-${hex}`;
  return `${body}-${checkOf(store, body)}`;
}

/** Null if the id is mistyped or is another store's. To revoke that would seem to succeed, and stop nothing. */
export function expiryIn(id: string, store: string): number | null {
  const [, body, seconds = "", check] = ID.exec(id) ?? [];
  return body !== undefined && check === checkOf(store, body) ? 1000 * Number.parseInt(seconds, 36) : null;
}

function checkOf(store: string, body: string): string {
  return hashKey(`${store}/${body}`).toString(16).padStart(8, "0");
}
