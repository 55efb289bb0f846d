import type { Hint } from "../../network/messages.ts";
import { Allowance } from "../../proposer/allowance.ts";
import { untagged } from "../../proposer/job.ts";
import type { Session } from "../../proposer/session.ts";
import { type Ballot, highest, NO_BALLOT, type Version } from "../../values/ballot.ts";
import type { Failure } from "../../values/failure.ts";
import { shardOf } from "../../values/keys.ts";
import type { Absent, Found, WatchEvent, WatchQuery } from "../../values/operations.ts";
import { runPastIntents } from "../transactions/intents.ts";
import { type Batch, Feeds } from "./feeds.ts";
import { type Place, WatchPosition } from "./position.ts";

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

/** Takes the feeds' entries as hints, and sends only what a quorum read confirms. */
export async function* watch(
  session: Session,
  query: WatchQuery,
  limits: WatchLimits,
): AsyncGenerator<WatchEvent, void> {
  const watcher = new Watcher(session, query, limits);
  try {
    yield* watcher.events();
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
      const isQuiet = (isAnnounced || !hasCaughtUp) && !(await this.#nap());
      if (!hasCaughtUp || (isAnnounced && !isQuiet)) continue;
      isAnnounced = true;
      this.#knowsOnlySent = false;
      yield { kind: "idle", position: this.#position.toString() };
    }
  }

  close(): void {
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
    const { purge } = this.#session.epoch(this.#shards[index] as number);
    const hasMissedPurge = (this.#position.places[index] as Place).epoch < purge.epoch;

    for (const batch of batches) {
      let isComplete = true;
      for (const hint of batch.hints) {
        const state = states.get(hint.key);
        // Its value did not fit in this read.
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

  /** The state of each hinted key, no older than its hint, or null where the read had no room left. */
  async #confirm(hints: readonly Hint[]): Promise<Map<string, Found | Absent | null> | Failure> {
    const ballots = new Map<string, Ballot>();
    for (const { key, ballot } of hints) ballots.set(key, highest(ballot, ballots.get(key) ?? NO_BALLOT));
    const options = { rereads: REREADS, mayHandOver: true, allowance: new Allowance() };
    const jobs = Array.from(ballots, ([key, atLeast]) => untagged(key, { kind: "get" }, { ...options, atLeast }));
    await runPastIntents(this.#session.renewed(), jobs);
    const states = new Map<string, Found | Absent | null>();
    for (const job of jobs) {
      const result = job.result(0);
      if (result.kind === "failed" && result.code !== "too_large") return result;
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

  /** Waits until something happens, and returns false if the heartbeat comes first. */
  #nap(): Promise<boolean> | boolean {
    if (this.#isWoken) return true;
    return new Promise((resolve) => {
      const cancel = this.#session.host.after(this.#limits.heartbeatMs, () => resolve(false));
      this.#onWake = () => {
        cancel();
        resolve(true);
      };
    });
  }

  readonly #wake = (): void => {
    this.#isWoken = true;
    this.#onWake?.();
    this.#onWake = null;
  };
}
