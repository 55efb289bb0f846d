import { BACKUP_FORMAT } from "../../client/backup-format.ts";
import type { StoreConfig } from "../../protocol/epochs/config.ts";
import type { BackupCursor } from "../../protocol/store/backups/types.ts";
import type { Store } from "../../protocol/store/store.ts";
import { type Failure, failure } from "../../protocol/values/failure.ts";
import { isUserKey } from "../../protocol/values/keys.ts";
import { timestamp } from "../wire/entries.ts";
import { FileWriter, NOTHING_WRITTEN, type Written } from "./file-writer.ts";

/** How far a backup and its text have come. It is plain JSON. */
export interface Progress {
  readonly cursor: BackupCursor | null;
  readonly written: Written;
  /** Those that the scan has found. Later changes are left out, since only a list of all keys could tell new from old. */
  readonly keys: number;
  /** Since the store last had more shards than before. A split is no sign of trouble, and there are only so many. */
  readonly restarts: number;
  readonly shards: number;
  /** When the scan ended. */
  readonly scannedMs: number | null;
}

export interface Step {
  readonly kind: "step";
  /** Why all earlier text must be thrown away. */
  readonly startsOver?: string;
  readonly text: string;
  readonly progress: Progress;
  /** Set once the text has its trailer. */
  readonly finishedAt?: string;
}

export const NO_PROGRESS: Progress = {
  cursor: null,
  written: NOTHING_WRITTEN,
  keys: 0,
  restarts: 0,
  shards: 0,
  scannedMs: null,
};

const MOST_RESTARTS = 5;
const MOST_ENDING_MINUTES = 10;

/** One step of a backup, as text. After any failure but `conflict`, the same progress can be given again. */
export async function nextStep(store: Store, config: StoreConfig, before: Progress): Promise<Step | Failure> {
  const step = await store.backUp(before.cursor);
  if (step.kind === "failed") return step;
  const { cursor, saved, startsOver } = step;
  const nowMs = Date.now();
  if (startsOver !== undefined) {
    const progress = { ...NO_PROGRESS, cursor, restarts: before.restarts + 1, shards: before.shards };
    if (before.restarts < MOST_RESTARTS) return { kind: "step", startsOver, text: "", progress };
    return gaveUp(`it had to begin again ${progress.restarts} times, last because ${startsOver}`);
  }
  if (cursor !== null && nowMs - (before.scannedMs ?? nowMs) > MOST_ENDING_MINUTES * 60_000) {
    return gaveUp(`it had copied every key, but could not catch up with the writes in ${MOST_ENDING_MINUTES} minutes`);
  }

  const file = new FileWriter(before.written);
  if (before.written.checksum === "") {
    const { name, mode } = config;
    await file.header({ coterieBackup: BACKUP_FORMAT, store: name, mode, startedAt: timestamp(nowMs) });
  }
  await file.entries(saved);
  const hasScanned = cursor !== null && JSON.stringify(cursor.scan) !== JSON.stringify(before.cursor?.scan);
  const keys = before.keys + (hasScanned ? saved.filter(({ key }) => isUserKey(key)).length : 0);
  const finishedAt = cursor === null ? timestamp(nowMs) : undefined;
  if (finishedAt !== undefined) await file.trailer(finishedAt, keys);
  const scannedMs = before.scannedMs ?? (cursor?.scan === null ? nowMs : null);
  const shards = Math.max(before.shards, cursor?.shares.length ?? 0);
  const restarts = shards > before.shards ? 0 : before.restarts;
  const progress = { cursor, written: file.written, keys, restarts, shards, scannedMs };
  return { kind: "step", text: file.text, progress, finishedAt };
}

function gaveUp(why: string): Failure {
  return failure("conflict", `The backup gave up: ${why}. Look at status for failing replicas, then take another.`);
}
