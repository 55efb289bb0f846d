import { contradiction, type StoreConfig } from "../epochs/config.ts";
import { type Epoch, presumedEpoch } from "../epochs/epoch.ts";
import type { Place, Position } from "../epochs/regions.ts";
import type { Site } from "../epochs/sites.ts";
import { CallErrors } from "../network/call-errors.ts";
import { type Host, sleep, within } from "../network/host.ts";
import type { Reply, Request } from "../network/messages.ts";
import { type Failure, failure } from "../values/failure.ts";
import { asStamp, type Stamp } from "../values/time.ts";
import type { RouterMemory } from "./memory.ts";

interface Shared {
  readonly config: StoreConfig;
  readonly host: Host;
  readonly memory: RouterMemory;
  readonly position: Place;
  calls: number;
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
    const position = typeof place === "function" ? place : () => place;
    return new Session({ config, host, memory, position, calls: 0 }, host.now() + host.tuning.deadlineMs);
  }

  /** For work that is not part of the answer, and so has a deadline and rounds of its own. */
  renewed(): Session {
    return new Session(this.#shared, this.host.now() + this.host.tuning.deadlineMs);
  }

  /** For the first part of a request, which must leave `ms` for the rest. */
  leaving(ms: number): Session {
    return new Session(this.#shared, this.#deadlineMs - ms, this.errors);
  }

  get calls(): number {
    return this.#shared.calls;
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

  get shards(): number[] {
    return Array.from({ length: this.config.shards }, (_, shard) => shard);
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
    return reply;
  }

  /** The caller must note its error. */
  call<R extends Request>(to: Site, request: R): Promise<Reply<R>> {
    this.countCall();
    return this.host.call(to, request);
  }

  countCall(): void {
    this.#shared.calls += 1;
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
