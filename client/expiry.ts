import { CoterieError } from "./error.ts";

/** If several are given, the first here wins. */
export interface Expiring {
  /** Whole seconds until the key expires. */
  readonly ttl?: number;
  /** Workers KV's name for `ttl`. */
  readonly expirationTtl?: number;
  /** When the key expires, in seconds since 1970 by this machine's clock. */
  readonly expiration?: number;
}

export const EXPIRY_OPTIONS = ["ttl", "expirationTtl", "expiration"] as const;

export function ttlOf({ ttl, expirationTtl, expiration }: Expiring): number | undefined {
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
