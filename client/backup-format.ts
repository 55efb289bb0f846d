// A backup is JSON Lines: a header, blocks of entries that each end in a count, and a trailer. The header, the counts
// and the trailer are sealed with a checksum of the previous checksum and all the text since. So a writer needs only
// the last checksum to go on, and a reader can trust each block before it has seen the next.

import type { RestoreRequest, Timestamp, Version } from "./api.ts";

export const BACKUP_FORMAT = 1;

/** A block is what one request restores. Only a block of one entry may have more characters. */
export const BLOCK = { entries: 1000, characters: 1024 * 1024 } as const;

export interface Header {
  readonly coterieBackup: number;
  readonly store: string;
  readonly mode: RestoreRequest["mode"];
  readonly startedAt: Timestamp;
}

export interface Trailer {
  /** Just after the instant that the backup holds. */
  readonly finishedAt: Timestamp;
  readonly keys: number;
  /** The lines of all blocks. A key that changed while the backup ran has several. */
  readonly entries: number;
  readonly lastVersion: Version | null;
}

/** What follows the checked text of a sealed line. */
export const sealOf = (checksum: string): string => `,"checksum":"${checksum}"}`;

/** For Workers. The command line uses Node's own hash, which copies less. */
export async function sha256(text: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, "0")).join("");
}
