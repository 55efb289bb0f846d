import type { Ballot, Version } from "./ballot.ts";
import type { Entry } from "./operations.ts";
import type { Priority, Stamp } from "./time.ts";

/** An entry whose value is null has been withheld, to spare the network. */
export interface StoredEntry extends Omit<Entry, "value"> {
  readonly size: number;
  readonly value: Uint8Array | null;
}

/** What a key holds. A null entry is a tombstone, or with a null version a key that was never written. */
export interface Contents {
  readonly version: Version | null;
  readonly entry: StoredEntry | null;
}

export const NO_CONTENTS: Contents = { version: null, entry: null };

/** One attempt at a transaction. */
export interface Attempt {
  /** Names the transaction's record, which a client's resends share. */
  readonly transaction: string;
  readonly id: string;
  /** When the first attempt began. No receipt on the transaction's record is stamped lower. */
  readonly startedMs: Stamp;
}

/** The older transaction goes first, and keeps its place when it tries again. */
export function priorityOf({ startedMs, id }: Attempt): Priority {
  return `${startedMs.toString(36).padStart(11, "0")}${id}` as Priority;
}

/** Holds a key for a transaction. `staged` is what the key becomes if the transaction commits. */
export interface Intent {
  readonly attempt: Attempt;
  readonly placedMs: number;
  readonly staged: Contents | null;
  /** Where its steps' versions began, so that a retry stages the very same. The first release's retries do not. */
  readonly firstVersion?: Version;
}

/** The unit of consensus. Two records of one key with the same ballot are the same record. */
export interface KeyRecord extends Contents {
  /** Or a rank; see `rank.ts`. */
  readonly ballot: Ballot;
  readonly intent: Intent | null;
  /** Packed; see `at-most-once.ts`. Sent only to proposers and peers. */
  readonly receipts: string;
}

/** Says that a patch was accepted under `ballot` by a replica that could not apply it, and who can. */
export interface Mark {
  readonly ballot: Ballot;
  readonly holders: readonly string[];
}

export function storedEntry(entry: Entry): StoredEntry {
  return { ...entry, size: entry.value.length };
}

/** Null if the value was withheld. */
export function wholeEntry({ size: _, value, ...rest }: StoredEntry): Entry | null {
  return value === null ? null : { ...rest, value };
}

export function isWhole(record: KeyRecord): boolean {
  return record.entry?.value !== null && record.intent?.staged?.entry?.value !== null;
}

export function isExpired(entry: StoredEntry | null, nowMs: number): boolean {
  return entry?.expiresAtMs !== undefined && entry.expiresAtMs <= nowMs;
}

/** The record with each of its values passed through `map`. */
export function mapValues(
  record: KeyRecord,
  map: (entry: StoredEntry, isStaged: boolean) => Uint8Array | null,
): KeyRecord {
  const { entry, intent } = record;
  const staged = intent?.staged;
  return {
    ...record,
    entry: entry && { ...entry, value: map(entry, false) },
    intent:
      intent && staged?.entry
        ? { ...intent, staged: { ...staged, entry: { ...staged.entry, value: map(staged.entry, true) } } }
        : intent,
  };
}

export function withoutLargeValues(record: KeyRecord, mostBytes: number): KeyRecord {
  if (Math.max(record.entry?.size ?? 0, record.intent?.staged?.entry?.size ?? 0) <= mostBytes) return record;
  return mapValues(record, ({ size, value }) => (size > mostBytes ? null : value));
}

/** Roughly what the record takes in a message. */
export function recordBytes(record: KeyRecord | null): number {
  const entryBytes = (entry: StoredEntry | null | undefined): number =>
    (entry?.value?.length ?? 0) + (entry?.metadata?.length ?? 0);
  return 200 + (record?.receipts.length ?? 0) + entryBytes(record?.entry) + entryBytes(record?.intent?.staged?.entry);
}

/** About what reading the record whole will bring. */
export function weightOf(record: KeyRecord | null): number {
  return 200 + (record?.entry?.size ?? 0) + (record?.intent?.staged?.entry?.size ?? 0);
}
