import { type Cancel, sleep } from "../../network/host.ts";
import type { Hint } from "../../network/messages.ts";
import { Allowance } from "../../proposer/allowance.ts";
import { untagged } from "../../proposer/job.ts";
import { OUT_OF_REACH } from "../../proposer/register.ts";
import type { Session } from "../../proposer/session.ts";
import { type Ballot, highest, NO_BALLOT, type Version } from "../../values/ballot.ts";
import type { Failure } from "../../values/failure.ts";
import { shardOf } from "../../values/keys.ts";
import type { Absent, Found, WatchEvent, WatchQuery } from "../../values/operations.ts";
import { runPastIntents } from "../transactions/intents.ts";
import { type Batch, Feeds } from "./feeds.ts";
import { type Place, predatesRecovery, WatchPosition } from "./position.ts";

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
  readonly #shards: readonly number[];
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
    this.#shards = query.exact ? [shardOf(query.key, session.config.shards)] : session.shards;
    this.#position = new WatchPosition(query, this.#shards.length);
    limits.signal.addEventListener("abort", this.#wake);
  }

  async *events(): AsyncGenerator<WatchEvent, void> {
    const { position } = this.#query;
    this.#knowsOnlySent = position === null;
    if (position === null || this.#position.restore(position)) this.#open();
    else yield this.#reset();

    let isAnnounced = false;
    while (!this.#isOver) {
      this.#isWoken = false;
      for (const [index, feeds] of this.#feeds.entries()) {
        if (this.#isOver) return;
        const trouble = feeds.batches.length > 0 ? yield* this.#deliver(index, feeds.batches.splice(0)) : feeds.trouble;
        if (trouble === null) feeds.advance();
        else {
          yield trouble === "too-old" ? this.#reset() : trouble;
          if (trouble !== "too-old") return;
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
    const filter = { key: this.#query.key, exact: this.#query.exact };
    this.#feeds = this.#shards.map(
      (shard, index) => new Feeds(this.#session, shard, filter, this.#position.places[index] as Place, this.#wake),
    );
  }

  #reset(): WatchEvent {
    this.#session.host.trace("watch.reset");
    this.close();
    this.#position.reset();
    this.#sent.clear();
    this.#knowsOnlySent = true;
    this.#open();
    this.#wake();
    return { kind: "reset", position: this.#position.toString() };
  }

  async *#deliver(index: number, batches: readonly Batch[]): AsyncGenerator<WatchEvent, Failure | "too-old" | null> {
    const states = await this.#confirm(
      batches.flatMap(({ hints }) => hints).filter(({ key, version }) => !this.#hasSeen(key, version)),
    );
    if (!(states instanceof Map)) return states;
    const epoch = this.#session.epoch(this.#shards[index] as number);
    const place = this.#position.places[index] as Place;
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
