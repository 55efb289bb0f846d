import { isIn, type Share } from "../../epochs/shares.ts";
import { type Cancel, sleep } from "../../network/host.ts";
import type { Hint } from "../../network/messages.ts";
import { Allowance } from "../../proposer/allowance.ts";
import { untagged } from "../../proposer/job.ts";
import { OUT_OF_REACH } from "../../proposer/register.ts";
import type { Session } from "../../proposer/session.ts";
import { type Ballot, highest, NO_BALLOT, type Version } from "../../values/ballot.ts";
import type { Failure } from "../../values/failure.ts";
import type { Absent, Found, WatchEvent, WatchQuery } from "../../values/operations.ts";
import { runPastIntents } from "../transactions/intents.ts";
import { type Batch, Feeds } from "./feeds.ts";
import { type Place, placeInChild, predatesRecovery } from "./place.ts";
import { WatchPosition } from "./position.ts";
import { shardsToWatch } from "./shards.ts";
import { isShortId } from "./short-id.ts";

export interface WatchLimits {
  readonly signal: { readonly aborted: boolean; addEventListener(type: "abort", listener: () => void): void };
  /** The stream ends before it has made this many calls. */
  readonly calls: number;
  readonly heartbeatMs: number;
}

/** The calls that one step of one shard may take. */
const CALL_MARGIN = 20;

/** Versions are remembered for this many keys. Forgetting one can only repeat an event. */
const MOST_REMEMBERED = 10_000;

/** Reads before a write-back. Most hints come from a write that is a moment from winning. */
const REREADS = 3;

/** The pause before a write that only a slow replica holds is looked for again. */
const OUT_OF_REACH_MS = 250;

/** Takes the feeds' entries as hints, and sends only what a quorum read confirms. */
export async function* watch(
  session: Session,
  query: WatchQuery,
  limits: WatchLimits,
): AsyncGenerator<WatchEvent, void> {
  const watcher = new Watcher(session, query, limits);
  try {
    for await (const event of watcher.events()) {
      yield event;
      watcher.restartHeartbeat();
    }
  } finally {
    watcher.close();
  }
}

class Watcher {
  readonly #session: Session;
  readonly #query: WatchQuery;
  readonly #limits: WatchLimits;
  readonly #position: WatchPosition;
  readonly #sent = new Map<string, Version>();
  #feeds: Feeds[] = [];
  /** The client knows of no keys but those in `sent`, so the deletion of any other is no news. */
  #knowsOnlySent = false;
  #isWoken = false;
  #isHeartbeatDue = false;
  #cancelHeartbeat: Cancel | undefined;
  #onWake: (() => void) | null = null;

  constructor(session: Session, query: WatchQuery, limits: WatchLimits) {
    this.#session = session;
    this.#query = query;
    this.#limits = limits;
    this.#position = new WatchPosition(session, query);
    limits.signal.addEventListener("abort", this.#wake);
  }

  async *events(): AsyncGenerator<WatchEvent, void> {
    const { position } = this.#query;
    const epochs = await shardsToWatch(this.#session.renewed(), this.#query, position !== null && isShortId(position));
    if ("kind" in epochs) return yield epochs;
    this.#knowsOnlySent = position === null;
    this.#position.reset(epochs);
    if (position === null || this.#position.restore(position, epochs)) this.#open();
    else if (!(yield* this.#reset())) return;

    let isAnnounced = false;
    while (!this.#isOver) {
      this.#isWoken = false;
      for (const feeds of this.#feeds) {
        if (this.#isOver) return;
        if (!this.#followSplits(feeds)) continue;
        const trouble =
          feeds.batches.length > 0 ? yield* this.#deliver(feeds.place, feeds.batches.splice(0)) : feeds.trouble;
        if (trouble === null) feeds.advance();
        else {
          if (trouble !== "too-old") return yield trouble;
          if (!(yield* this.#reset())) return;
          isAnnounced = false;
          break;
        }
      }
      const hasCaughtUp: boolean = this.#feeds.every((feeds) => feeds.hasCaughtUp);
      if (!hasCaughtUp || (isAnnounced && !this.#isHeartbeatDue)) {
        await this.#nap();
        continue;
      }
      isAnnounced = true;
      this.#knowsOnlySent = false;
      yield { kind: "idle", position: this.#position.toString() };
    }
  }

  /** It counts from the last event sent. Work that sends nothing, however much there is, does not put it off. */
  restartHeartbeat(): void {
    this.#cancelHeartbeat?.();
    this.#isHeartbeatDue = false;
    this.#cancelHeartbeat = this.#session.host.after(this.#limits.heartbeatMs, () => {
      this.#isHeartbeatDue = true;
      this.#wake();
    });
  }

  close(): void {
    this.#cancelHeartbeat?.();
    for (const feeds of this.#feeds) feeds.close();
  }

  get #isOver(): boolean {
    return this.#limits.signal.aborted || this.#session.calls + CALL_MARGIN > this.#limits.calls;
  }

  #open(): void {
    this.#feeds = this.#position.places.map((place) => this.#feedsAt(place, false));
  }

  #feedsAt(place: Place, isOurs: boolean): Feeds {
    return new Feeds(this.#session, { key: this.#query.key, exact: this.#query.exact }, place, this.#wake, isOurs);
  }

  /**
   * Takes up the children of a shard that has split, before its place can move past the split. False if the shard no
   * longer has the key that is watched.
   */
  #followSplits(parent: Feeds): boolean {
    const { place } = parent;
    const { shard } = place.share;
    const splits = this.#session.epoch(shard).splits?.filter(({ from }) => from >= place.share.shards) ?? [];
    if (splits.length === 0 || !parent.hasFitted) return true;
    this.#session.host.trace("split.watched");
    const isWanted = (share: Share): boolean => !this.#query.exact || isIn(share, this.#query.key);
    const feeds = [...this.#feeds];
    for (const { shared, children } of splits) {
      const { shards } = shared.config;
      place.share = { shard, shards };
      for (const share of children.map((child) => ({ shard: child.shard, shards }))) {
        const isNew = !feeds.some((other) => other.place.share.shard === share.shard);
        if (isNew && isWanted(share)) feeds.push(this.#feedsAt(placeInChild(place, share), true));
      }
    }
    if (!isWanted(place.share)) parent.close();
    this.#feeds = feeds.filter((each) => isWanted(each.place.share));
    this.#position.places = this.#feeds.map((each) => each.place);
    this.#wake();
    return isWanted(place.share);
  }

  /** False if the watch cannot begin again. */
  async *#reset(): AsyncGenerator<WatchEvent, boolean> {
    this.#session.host.trace("watch.reset");
    this.close();
    const epochs = await shardsToWatch(this.#session.renewed(), this.#query, false);
    if ("kind" in epochs) {
      yield epochs;
      return false;
    }
    this.#position.reset(epochs);
    this.#sent.clear();
    this.#knowsOnlySent = true;
    this.#open();
    this.#wake();
    yield { kind: "reset", position: this.#position.toString() };
    return true;
  }

  async *#deliver(place: Place, batches: readonly Batch[]): AsyncGenerator<WatchEvent, Failure | "too-old" | null> {
    // A key that has moved since its hint is left to the child, whose place must stand for all that was sent of it.
    const isWanted = ({ key, version }: Hint): boolean => isIn(place.share, key) && !this.#hasSeen(key, version);
    const states = await this.#confirm(batches.flatMap(({ hints }) => hints).filter(isWanted));
    if (!(states instanceof Map)) return states;
    const epoch = this.#session.epoch(place.share.shard);
    if (predatesRecovery(place, epoch)) return "too-old";
    const hasMissedPurge = place.epoch < epoch.purge.epoch;

    for (const batch of batches) {
      let isComplete = true;
      for (const hint of batch.hints) {
        const state = states.get(hint.key);
        // The hint will be pulled again.
        isComplete = state !== null;
        if (state === null) break;
        // The tombstone was purged between the hint and the read.
        if (state?.version === null && hasMissedPurge && !batch.isScan) return "too-old";
        batch.done(hint);
        const event = state && this.#eventOf(hint.key, state, batch.isScan);
        if (event) yield event;
      }
      batch.close(isComplete);
    }
    this.#wake();
    return null;
  }

  /** The state of each hinted key, no older than its hint, or null where this read had no room for it or could not find it. */
  async #confirm(hints: readonly Hint[]): Promise<Map<string, Found | Absent | null> | Failure> {
    const ballots = new Map<string, Ballot>();
    for (const { key, ballot } of hints) ballots.set(key, highest(ballot, ballots.get(key) ?? NO_BALLOT));
    const options = { rereads: REREADS, mayHandOver: true, allowance: new Allowance() };
    const jobs = Array.from(ballots, ([key, atLeast]) => untagged(key, { kind: "get" }, { ...options, atLeast }));
    await runPastIntents(this.#session.renewed(), jobs);
    if (jobs.some(({ cause }) => cause === OUT_OF_REACH)) await sleep(this.#session.host, OUT_OF_REACH_MS);
    const states = new Map<string, Found | Absent | null>();
    for (const job of jobs) {
      const result = job.result(0);
      if (result.kind === "failed" && result.code !== "too_large" && result !== OUT_OF_REACH) return result;
      states.set(job.key, result.kind === "found" || result.kind === "absent" ? result : null);
    }
    return states;
  }

  #eventOf(key: string, state: Found | Absent, isScan: boolean): WatchEvent | null {
    const { version } = state;
    if (version === null || this.#hasSeen(key, version)) return null;
    const isNews = state.kind === "found" || this.#sent.has(key) || !(isScan || this.#knowsOnlySent);
    if (this.#sent.size >= MOST_REMEMBERED) {
      this.#sent.clear();
      this.#knowsOnlySent = false;
    }
    this.#sent.set(key, version);
    if (!isNews) return null;
    this.#position.noteSent(key, version);
    const position = this.#position.toString();
    return state.kind === "found"
      ? { kind: "put", key, version, entry: state.entry, position }
      : { kind: "delete", key, version, position };
  }

  #hasSeen(key: string, version: Version | null): boolean {
    const sent = this.#sent.get(key);
    if (sent !== undefined) return (version ?? "") <= sent;
    return version !== null && this.#position.wasJustSent(key, version);
  }

  /** Waits until something happens. */
  #nap(): Promise<void> | undefined {
    if (this.#isWoken) return undefined;
    return new Promise((resolve) => {
      this.#onWake = resolve;
    });
  }

  readonly #wake = (): void => {
    this.#isWoken = true;
    this.#onWake?.();
    this.#onWake = null;
  };
}
