import { contradiction, type StoreConfig } from "../epochs/config.ts";
import { type Epoch, presumedEpoch } from "../epochs/epoch.ts";
import { distance, type Place, type Position } from "../epochs/regions.ts";
import type { Site } from "../epochs/sites.ts";
import { CallErrors } from "../network/call-errors.ts";
import { type Host, sleep, within } from "../network/host.ts";
import type { Reply, Request } from "../network/messages.ts";
import { type Failure, failure } from "../values/failure.ts";
import { asStamp, type Stamp } from "../values/time.ts";
import type { RouterMemory } from "./memory.ts";

/** About 2,000 km. */
const NEAR_RADIANS = 0.35;

interface Shared {
  readonly config: StoreConfig;
  readonly host: Host;
  readonly memory: RouterMemory;
  readonly position: Place;
  calls: number;
  readonly onCall?: () => void;
  readonly restores?: string | null;
  /** Exchanges with nodes, and those of them that one replica answered under a lease. */
  exchanges: number;
  localExchanges: number;
}

/** One request's work on one store: its deadline, and its count of rounds and calls. */
export class Session {
  readonly config: StoreConfig;
  readonly host: Host;
  readonly memory: RouterMemory;
  readonly errors: CallErrors;
  rounds = 0;
  readonly #shared: Shared;
  readonly #deadlineMs: number;

  private constructor(shared: Shared, deadlineMs: number, errors = new CallErrors()) {
    this.errors = errors;
    this.config = shared.config;
    this.host = shared.host;
    this.memory = shared.memory;
    this.#shared = shared;
    this.#deadlineMs = deadlineMs;
  }

  static start(config: StoreConfig, host: Host, memory: RouterMemory, place?: Position | Place): Session {
    const position = typeof place === "function" ? remembered(place) : () => place;
    const shared = { config, host, memory, position, calls: 0, exchanges: 0, localExchanges: 0 };
    return new Session(shared, host.now() + host.tuning.deadlineMs);
  }

  /** For work that is not part of the answer, and so has a deadline and rounds of its own. */
  renewed(): Session {
    return new Session(this.#shared, this.host.now() + this.host.tuning.deadlineMs);
  }

  /** Like `renewed`, for work that says nothing about how the request was served. Its calls still count. */
  aside(): Session {
    const shared = { ...this.#shared, onCall: () => this.countCall() };
    return new Session(shared, this.host.now() + this.host.tuning.deadlineMs);
  }

  /** For a restore's own messages, which a closed shard serves. Null is for those that read and write nothing. */
  restoring(backup: string | null): Session {
    const shared = { ...this.#shared, restores: backup, onCall: () => this.countCall() };
    return new Session(shared, this.#deadlineMs, this.errors);
  }

  /** For the first part of a request, which must leave `ms` for the rest. */
  leaving(ms: number): Session {
    return new Session(this.#shared, this.#deadlineMs - ms, this.errors);
  }

  get restores(): string | null | undefined {
    return this.#shared.restores;
  }

  get calls(): number {
    return this.#shared.calls;
  }

  /** Whether leases have answered all that the request has asked. */
  get wasLocal(): boolean {
    const { exchanges, localExchanges } = this.#shared;
    return exchanges > 0 && localExchanges === exchanges;
  }

  /** When the request arrived, by the agreed time. */
  get arrivedMs(): Stamp {
    const { host, memory } = this;
    return asStamp(this.#deadlineMs - host.tuning.deadlineMs + memory.clock.correctionMs(host.now()));
  }

  /** The time that this proposer and the replicas agree on. Anything that is stored goes by it. */
  get nowMs(): number {
    const ownMs = this.host.now();
    return ownMs + this.memory.clock.correctionMs(ownMs);
  }

  get remainingMs(): number {
    const leftMs = this.#deadlineMs - this.host.now();
    // A clock that was set back must not stretch the request.
    return leftMs > this.host.tuning.deadlineMs + 1000 ? 0 : leftMs;
  }

  /** As far as the router knows. Any answer may change it, so work on all of them goes through `layout.ts`. */
  get shards(): number[] {
    return this.memory.directory.shards(this.config.shards);
  }

  /** The counts of those that are known. The directory's own may include a destroyed store's. */
  get counts(): number[] {
    return this.shards.flatMap((shard) => this.memory.epoch(shard)?.config.shards ?? []);
  }

  shardOf(key: string): number {
    return this.memory.directory.shardOf(key, this.config.shards);
  }

  giveUp(shard: number): boolean {
    return this.memory.directory.giveUp(shard, this.config.shards);
  }

  epoch(shard: number): Epoch {
    return this.memory.epoch(shard) ?? presumedEpoch(this.config, shard);
  }

  /** Refuses an epoch that the configuration contradicts. */
  learn(epoch: Epoch): Failure | null {
    const detail = contradiction(this.config, epoch.config);
    if (detail !== null) return failure("not_configured", detail);
    this.memory.learn(epoch);
    return null;
  }

  rank<S extends Site>(sites: readonly S[]): S[] {
    return this.memory.health.rank(this.host, sites, this.#shared.position());
  }

  /** One slow answer must not send reads past the replica next door, which would then never be timed again. */
  nearestOf<S extends Site>(ranked: readonly S[]): S | undefined {
    return ranked.find((site) => this.isNear(site) && !this.memory.health.isSuspect(this.host, site)) ?? ranked[0];
  }

  /** Whether a call to the node is so short that one in vain hardly matters. If we do not know where we are, it may be. */
  isNear({ region }: Site): boolean {
    const position = this.#shared.position();
    return position === undefined || distance(position, region) < NEAR_RADIANS;
  }

  /** How long to wait for these nodes before asking others. */
  hedgeMs(sites: readonly Site[]): number {
    return this.memory.health.hedgeMs(this.host, sites, this.#shared.position);
  }

  /** One call. Undefined if it fails or takes longer than `ms`. */
  async callWithin<R extends Request>(ms: number, to: Site, request: R): Promise<Reply<R> | undefined> {
    let isOver = false;
    this.countCall();
    const merged = this.memory.courier.send(this.host, to, request, { isOver: () => isOver, takes: () => false });
    const call = (merged ?? this.host.call(to, request)).catch((error) => void this.errors.note(to, error));
    const reply = await within(this.host, ms, call);
    isOver = true;
    if (reply === undefined) this.memory.courier.noteVainWait(this.host);
    return reply;
  }

  /** The caller must note its error. */
  call<R extends Request>(to: Site, request: R): Promise<Reply<R>> {
    this.countCall();
    return this.host.call(to, request);
  }

  countRound(): void {
    this.rounds += 1;
    this.#shared.exchanges += 1;
  }

  noteLocalRound(): void {
    this.#shared.localExchanges += 1;
  }

  countCall(): void {
    this.#shared.calls += 1;
    this.#shared.onCall?.();
  }

  /** Runs branches side by side. Their rounds overlap, so only the longest branch counts. */
  async parallel<Item, T>(items: readonly Item[], run: (branch: Session, item: Item) => Promise<T>): Promise<T[]> {
    if (items.length === 1) return [await run(this, items[0] as Item)];
    const branches = items.map(() => new Session(this.#shared, this.#deadlineMs, this.errors));
    const results = await Promise.all(branches.map((branch, index) => run(branch, items[index] as Item)));
    this.rounds += Math.max(0, ...branches.map(({ rounds }) => rounds));
    return results;
  }

  /** Waits a random while, longer with each failure, so that rivals fall out of step. */
  backOff(failures: number, baseMs: number, longestMs = 500): Promise<void> {
    const ms = Math.min(baseMs * 2 ** failures, longestMs) * (0.25 + 0.75 * this.host.random());
    return sleep(this.host, Math.max(1, Math.min(ms, this.remainingMs)));
  }
}

function remembered(place: Place): Place {
  let found: { readonly position: Position | undefined } | undefined;
  return () => {
    found ??= { position: place() };
    return found.position;
  };
}
