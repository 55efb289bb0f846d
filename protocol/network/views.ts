import { type Epoch, ruleOf, seated } from "../epochs/epoch.ts";
import { type Ballot, NO_BALLOT } from "../values/ballot.ts";
import type { Mark } from "../values/record.ts";
import type { View } from "./messages.ts";

/** The replies about one key, by replica. */
export type Views = ReadonlyMap<string, View>;

export interface Highest {
  readonly view: View;
  /** The replicas that showed this record. */
  readonly holders: readonly string[];
  /** It is known to have won a round, so it can be given as an answer with no write-back. */
  readonly settled: boolean;
}

export const EMPTY_VIEW: View = { record: null, settled: false, accepted: false, mark: null };

export function ballotIn({ record }: View): Ballot {
  return record?.ballot ?? NO_BALLOT;
}

/** The read rule, for a read quorum's replies. Null if the highest thing is a mark and none of its holders replied. */
export function highestOf(epoch: Epoch, views: Views): Highest | null {
  let view = EMPTY_VIEW;
  let mark: Mark | null = null;
  for (const candidate of views.values()) {
    if (ballotIn(candidate) > ballotIn(view)) view = candidate;
    if (candidate.mark && candidate.mark.ballot > (mark?.ballot ?? NO_BALLOT)) mark = candidate.mark;
  }
  const ballot = ballotIn(view);
  if (mark && mark.ballot > ballot && !mark.holders.some((name) => views.has(name))) return null;

  const holders: string[] = [];
  const acceptors = new Set<string>();
  const hasRecord = (name: string): boolean => ballotIn(views.get(name) ?? EMPTY_VIEW) === ballot;
  let isFlagged = view.record === null;
  for (const [name, candidate] of views) {
    if (ballotIn(candidate) !== ballot) continue;
    holders.push(name);
    isFlagged ||= candidate.settled;
    // A lease holder that lacks the record could still answer with the one before.
    if (candidate.leases?.every(hasRecord) === false) continue;
    // A copy ignores promises, so it proves nothing. Register mode has none to ignore.
    if (candidate.accepted || epoch.config.mode === "register") acceptors.add(name);
  }
  return { view, holders, settled: isFlagged || ruleOf(epoch).canWrite(acceptors) || allMade(epoch, views, ballot) };
}

/** A speculative record is chosen only if every seated replica made it. A quorum is not enough, and nor is a copy. */
export function allMade(epoch: Epoch, views: Views, ballot: Ballot): boolean {
  const hasMade = (view: View | undefined): boolean => view?.made === true && ballotIn(view) === ballot;
  return seated(epoch.replicas).every(({ name }) => hasMade(views.get(name)));
}

/** Turns replies that list keys into one map per key, as far as every reply reaches. */
export function byKey<Item>(replies: ReadonlyMap<string, readonly Item[]>): Map<string, Item>[] {
  const length = Math.min(...Array.from(replies.values(), (items) => items.length));
  const keys = Array.from({ length }, () => new Map<string, Item>());
  for (const [name, items] of replies) for (const [index, key] of keys.entries()) key.set(name, items[index] as Item);
  return keys;
}
