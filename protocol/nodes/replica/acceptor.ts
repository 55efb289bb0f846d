import type { Epoch } from "../../epochs/epoch.ts";
import type { NodeHost } from "../../network/host.ts";
import type {
  Acceptance,
  AcceptItem,
  BaseView,
  Copy,
  DataBody,
  Delta,
  Notice,
  ReadItem,
  View,
} from "../../network/messages.ts";
import { ballotIn, EMPTY_VIEW } from "../../network/views.ts";
import { Receipts } from "../../values/at-most-once.ts";
import { type Ballot, ballotOf, fallbackBallot, highest, NO_BALLOT, nextBallot } from "../../values/ballot.ts";
import { applyChange, type Change, type Outcome, tagsIn } from "../../values/change.ts";
import { assert } from "../../values/failure.ts";
import { rankAbove } from "../../values/rank.ts";
import { isWhole, type KeyRecord, recordBytes } from "../../values/record.ts";
import { asStamp, NO_STAMP } from "../../values/time.ts";
import type { PatchLog } from "./patch-log.ts";
import type { Records } from "./records.ts";
import type { Slot } from "./rows.ts";
import { mayInclude } from "./speculations.ts";

/** The rules by which a replica's keys change. Every method is synchronous, so nothing comes between its steps. */
export class Acceptor {
  readonly #host: NodeHost;
  readonly #records: Records;
  readonly #log: PatchLog;

  constructor(host: NodeHost, records: Records, log: PatchLog) {
    this.#host = host;
    this.#records = records;
    this.#log = log;
  }

  read(epoch: Epoch, { bid, items }: DataBody<"read">): View[] {
    const ballot = ballotOf(epoch.number, bid);
    return this.#page(items, (item) => this.#read(item, ballot));
  }

  /** A replica with no room only promises. */
  speculate(epoch: Epoch, { bid, items }: DataBody<"speculate">, hasRoom: boolean): BaseView[] {
    const ballot = ballotOf(epoch.number, bid);
    const promise = fallbackBallot(ballot);
    return this.#page(items, (item): BaseView => {
      if (!item.prepare) return this.#read(item, promise);
      const { key, change } = item;
      const slot = this.#records.get(key);
      // A repeat of this message meets the promise that the first one left, so a change is never applied twice.
      const rival = prepareFloorOf(slot);
      if (ballot < rival) return { ...EMPTY_VIEW, rival, declined: neverApplies(slot, ballot) };
      const view = slot?.view ?? EMPTY_VIEW;
      const base = item.value ? this.#records.wholeRecord(slot) : view.record;
      const record = change && hasRoom && view.mark === null && this.#made(epoch, key, base, change, ballot);
      if (!record) return { ...this.#read(item, promise), declined: true };
      this.#records.replace(key, slot, record, "made", promise);
      return { ...view, record: base, applied: true };
    });
  }

  accept(item: AcceptItem): Acceptance {
    const { key } = item;
    const { ballot } = "record" in item ? item.record : item.delta;
    const slot = this.#records.get(key);
    const view = slot?.view ?? EMPTY_VIEW;
    // A repeated message gets the first one's answer.
    if (ballotIn(view) === ballot && view.accepted) return "applied";
    if (view.mark?.ballot === ballot) return "marked";
    const rival = floorOf(slot);
    if (ballot < rival) return { rival };

    const promise = nextBallot(ballot);
    if (slot && ballotIn(view) === ballot) {
      this.#records.annotate(slot, { accepted: true }, promise);
      return "applied";
    }
    const record = "record" in item ? item.record : this.#patched(slot, [item.delta]);
    if (record !== null) {
      assert(isWhole(record), "a record is accepted with its values");
      this.#records.replace(key, slot, record, "accepted", promise);
      return "applied";
    }
    assert("holders" in item, "only a patch can fail to apply");
    this.#host.trace("mark.placed");
    const mark = { ballot, holders: item.holders };
    this.#records.annotate(slot ?? this.#records.promise(key, null, promise), { mark }, promise);
    return "marked";
  }

  /** Keeps the higher record, whatever was promised. False if the copy was patches that do not fit. */
  copy(copy: Copy): boolean {
    const { key, settled } = copy;
    const ballot = "record" in copy ? copy.record.ballot : (copy.deltas.at(-1)?.ballot ?? NO_BALLOT);
    const slot = this.#records.get(key);
    if (slot && ballotIn(slot.view) >= ballot) {
      if (settled) this.settle({ key, ballot });
      return true;
    }
    const record = "record" in copy ? copy.record : this.#patched(slot, copy.deltas);
    if (record === null) return false;
    assert(isWhole(record), "a record is copied with its values");
    this.#records.replace(key, slot, record, settled ? "copied settled" : "copied", slot?.promise ?? NO_BALLOT);
    return true;
  }

  settle({ key, ballot, everywhere = false }: Notice): void {
    const slot = this.#records.get(key);
    if (slot === null || slot.view.settled) return;
    if (ballotIn(slot.view) !== ballot) this.#records.settleEarlier(key, ballot);
    else this.#records.settle(slot, everywhere);
  }

  #page<Item, Seen extends View>(items: readonly Item[], serve: (item: Item) => Seen): Seen[] {
    const views: Seen[] = [];
    let bytes = 0;
    for (const item of items) {
      if (bytes >= this.#host.tuning.pageBytes) break;
      const view = serve(item);
      views.push(view);
      // A trial sends no value, but the work on it must be bounded just the same.
      bytes += recordBytes(view.record) + (view.trial ? (view.record?.entry?.size ?? 0) : 0);
    }
    return views;
  }

  /** What a speculation makes of the base, as the router will be shown it. Null if that is nothing worth storing. */
  #made(epoch: Epoch, key: string, base: KeyRecord | null, change: Change, ballot: Ballot): KeyRecord | null {
    const purgedMs = epoch.purge.beforeMs;
    // A combiner may have applied it already, and its receipt be gone. Nor could the router's next try tell its fate.
    if ((base?.receipts ? Receipts.forgottenIn(base.receipts) : purgedMs) >= asStamp(change.nowMs)) return null;
    const outcome = applyChange(base, change, { key, ballot, purgedMs, host: this.#host });
    if (outcome.kind !== "ran" || !outcome.changed || !isWhole(outcome.record)) return null;
    return { ...outcome.record, ballot: rankAbove(base?.ballot ?? NO_BALLOT, ballot) };
  }

  #read({ key, prepare, receipts, value, trial }: ReadItem, ballot: Ballot): View {
    const slot = this.#records.get(key);
    const rival = prepare ? prepareFloorOf(slot) : NO_BALLOT;
    if (prepare && ballot < rival) return { ...EMPTY_VIEW, rival };
    if (prepare && ballot !== slot?.promise) this.#records.promise(key, slot, ballot);
    const view = slot?.view ?? EMPTY_VIEW;
    const held = value ? this.#records.wholeRecord(slot) : view.record;
    if (held === null) return view;
    if (!prepare && !receipts) return { ...view, record: { ...held, receipts: "" } };
    if (trial === undefined || isWhole(held)) return { ...view, record: held };

    const outcome = this.#run(key, this.#records.wholeRecord(slot), trial, ballot);
    assert(outcome.kind !== "needs-value", "a replica has its own values");
    const record = { ...held, receipts: "" };
    if (outcome.kind === "blocked") return { ...view, record, trial: outcome };
    const { record: _, ...verdict } = outcome;
    return { ...view, record, trial: verdict };
  }

  /** The record that the patches make of ours, or null if ours is not their base. */
  #patched(slot: Slot | null, deltas: readonly Delta[]): KeyRecord | null {
    if (slot === null || ballotIn(slot.view) !== deltas[0]?.base) return null;
    const { key } = slot;
    let record = this.#records.wholeRecord(slot);
    for (const delta of deltas) {
      if (record?.ballot !== delta.base || this.#mayDiverge(record, delta)) return null;
      const outcome = this.#run(key, record, delta.change, delta.ballot);
      if (outcome.kind !== "ran" || outcome.size !== delta.size) return null;
      if (outcome.results.some((result) => result.kind === "failed" && result.code === "outcome_unknown")) return null;
      record = outcome.record;
    }
    for (const delta of deltas) this.#log.add(key, delta);
    return record;
  }

  /** The first release has each holder judge a patch by its own receipts, and on a busy key its and ours differ. */
  #mayDiverge({ receipts }: KeyRecord, { change }: Delta): boolean {
    return (
      tagsIn(change.steps).some(({ sinceMs }) => sinceMs !== null) && Receipts.isCrowded(receipts, this.#host.tuning)
    );
  }

  /** A patch always has a base with receipts of its own, so the purge has no bearing on it. */
  #run(key: string, base: KeyRecord | null, change: Change, ballot: Ballot): Outcome {
    return applyChange(base, change, { key, ballot, purgedMs: NO_STAMP, host: this.#host });
  }
}

/** Ballots below this are refused. */
function floorOf(slot: Slot | null): Ballot {
  if (slot === null) return NO_BALLOT;
  return highest(highest(slot.promise, ballotIn(slot.view)), slot.view.mark?.ballot ?? NO_BALLOT);
}

/** A speculative record's versions are above its rank, and a copy of it comes with no promise. Versions must rise. */
function prepareFloorOf(slot: Slot | null): Ballot {
  const record = slot?.view.record;
  return highest(floorOf(slot), highest(record?.version ?? NO_BALLOT, record?.intent?.staged?.version ?? NO_BALLOT));
}

/** A copy's version is no ground for vouching: a higher record with a lower version may yet take its place. */
function neverApplies(slot: Slot | null, ballot: Ballot): boolean {
  return slot !== null && ballot < floorOf(slot) && !mayInclude(slot.speculations, fallbackBallot(ballot));
}
