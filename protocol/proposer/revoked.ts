import type { Version } from "../values/ballot.ts";

/** The revoked tokens of a store. It has every revocation that was acknowledged before `askedMs`. */
export interface RevocationList {
  readonly askedMs: number;
  /** The version of the head key, as it was read before the ids. Null if nothing was ever revoked. */
  readonly head: Version | null;
  readonly ids: Set<string>;
}
