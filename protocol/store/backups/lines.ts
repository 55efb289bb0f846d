import type { View } from "../../network/messages.ts";
import { ballotIn, EMPTY_VIEW } from "../../network/views.ts";
import { isSpeculative, standInFor } from "../../values/ballot.ts";
import { assert } from "../../values/failure.ts";
import { isUserKey } from "../../values/keys.ts";
import { type Contents, type KeyRecord, NO_CONTENTS, weightOf, wholeEntry } from "../../values/record.ts";
import type { Saved } from "./types.ts";

/** The record that a new epoch would take from these replicas, whether or not it has won. */
export function topRecord(views: readonly View[]): KeyRecord | null {
  const { record } = views.reduce((top, view) => (ballotIn(view) > ballotIn(top) ? view : top), EMPTY_VIEW);
  if (!record?.version || !isSpeculative(record.version)) return record;
  // The writer may be given this version for other contents, and its condition must not match ours after a restore.
  const isChosen = views.some((view) => view.settled && ballotIn(view) === record.ballot);
  return isChosen ? record : { ...record, version: standInFor(record.version) };
}

/** What a step has read: lines, and the keys that can have none until the instant is known. */
export class Lines {
  readonly saved: Saved[] = [];
  readonly undecided: Map<string, number>;

  constructor(undecided: Iterable<readonly [string, number]>) {
    this.undecided = new Map(undecided);
  }

  /** `mayHaveLine`: the key has been read before, so its absence must be said. */
  add(key: string, record: KeyRecord | null, mayHaveLine: boolean): void {
    if (record?.intent?.staged) this.undecided.set(key, weightOf(record));
    else this.decide(key, record ?? NO_CONTENTS, mayHaveLine);
  }

  decide(key: string, { version, entry }: Contents, mayHaveLine: boolean): void {
    this.undecided.delete(key);
    // A revocation goes only when its token has expired.
    if (entry === null && !(mayHaveLine && isUserKey(key))) return;
    const whole = entry && wholeEntry(entry);
    assert(entry === null || whole !== null, "a key is backed up with its value");
    this.saved.push({ key, version, entry: whole });
  }
}
