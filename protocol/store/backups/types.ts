import type { StoreConfig } from "../../epochs/config.ts";
import type { Share } from "../../epochs/shares.ts";
import type { Version } from "../../values/ballot.ts";
import type { Entry } from "../../values/operations.ts";

/** One line of a backup. It replaces any earlier line for the key. The key is a user's, or a revoked token's. */
export interface Saved {
  readonly key: string;
  /** Null only for a deleted key that has left no trace. */
  readonly version: Version | null;
  /** Null if the key has been deleted since an earlier line. */
  readonly entry: Entry | null;
}

/** A replica that a backup copies, and how far it has followed that replica's feed. */
export interface Source {
  readonly name: string;
  readonly incarnation: string;
  readonly seq: number;
}

/** How far a backup has come. It is plain JSON, and any router can go on from it. */
export interface BackupCursor {
  /** The shards as they were when it began. */
  readonly shares: readonly Share[];
  /** In the same order: a read quorum. A shard gets one when its turn to be scanned comes. */
  readonly sources: readonly (readonly Source[])[];
  /** The scan of the last of those shards. Null once every shard has been scanned. */
  readonly scan: { readonly part: "keys" | "revocations"; readonly after: string | null } | null;
  /** Keys that a transaction was about to change when they were read, and their sizes. They have no true line yet. */
  readonly undecided: readonly (readonly [key: string, bytes: number])[];
  /** When the feeds were last followed to their ends, or null if they were not reached. */
  readonly caughtUpMs: number | null;
  /** When writes were last held. Nought if the end has been tried only without that, and null if not at all. */
  readonly triedMs: number | null;
  /** Steps in a row in which a source did not answer. */
  readonly misses: number;
  /** Tries at ending that met a patch which no source holds. */
  readonly marked: number;
  /** Every replica that answers is a source, and not only a quorum. */
  readonly isWide: boolean;
}

export interface BackupStep {
  readonly kind: "step";
  /** Why all earlier lines must be thrown away. The backup has begun again. */
  readonly startsOver?: string;
  readonly saved: readonly Saved[];
  /** Null if the lines so far are one instant of the store. */
  readonly cursor: BackupCursor | null;
}

export interface BackupFacts {
  /** Differs between any two backups whose lines differ. */
  readonly id: string;
  readonly mode: StoreConfig["mode"];
  /** The highest version of any line. */
  readonly lastVersion: Version | null;
}

/** `loading`: the store is closed, and wants every line. `loaded`: it has them all, and is still to be opened. */
export interface RestoreStage {
  readonly kind: "loading" | "loaded" | "restored";
}
