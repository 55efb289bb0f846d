import { CoterieError } from "./error.ts";

/** If several times are given, the first here wins. */
export interface Expiring {
  /** Whole seconds until the key expires, or `keep` to leave its expiry as it is. */
  readonly ttl?: number | "keep";
  /** Workers KV's name for `ttl`. */
  readonly expirationTtl?: number;
  /** When the key expires, in seconds since 1970 by this machine's clock. */
  readonly expiration?: number;
  /** Sets the expiry only if this write creates the key. A key that exists keeps its own, or its lack of one. */
  readonly ttlIf?: "new";
}

export const EXPIRY_OPTIONS = ["ttl", "expirationTtl", "expiration", "ttlIf"] as const;

export function ttlOf({ ttl, expirationTtl, expiration }: Expiring): Expiring["ttl"] {
  if (ttl !== undefined) return ttl;
  // Workers KV drops a fraction, so code that is written for it may pass one.
  if (expirationTtl != null) return Math.trunc(expirationTtl);
  if (expiration == null) return undefined;
  const left = secondsUntil(expiration);
  if (left > 0) return left;
  throw new CoterieError("invalid_request", "The expiration must be in the future, in seconds since 1970.");
}

export function secondsUntil(expiration: number): number {
  return Math.ceil(Math.trunc(expiration) - Date.now() / 1000);
}
