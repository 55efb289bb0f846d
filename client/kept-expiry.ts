import type { KeyInfo } from "./entry.ts";
import { hasCode } from "./error.ts";

/** The ttl with which a put leaves a key's expiry where it was. */
export type KeptTtl = (expiresAt: Date) => number | "keep";

/**
 * Runs a write that must keep the expiry of `entries`. The store does that exactly, whatever this machine's clock says.
 * One that still runs the first release refuses `keep` before it does anything, and is told the seconds left instead.
 */
export async function keepingExpiry<T>(
  entries: readonly (KeyInfo | null | undefined)[],
  write: (kept: KeptTtl) => Promise<T>,
): Promise<T> {
  try {
    return await write(() => "keep");
  } catch (error) {
    const mayBeKeep = hasCode(error, "invalid_request") && /\bttl\b/.test(error.message);
    if (!mayBeKeep || !entries.some((entry) => entry?.expiresAt)) throw error;
    return write((expiresAt) => Math.max(1, Math.round((expiresAt.getTime() - Date.now()) / 1000)));
  }
}
