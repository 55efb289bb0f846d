import type { Site } from "../../../protocol/epochs/sites.ts";
import { CacheBudget } from "../../../protocol/network/cache.ts";
import type { Caller, Cancel, Host } from "../../../protocol/network/host.ts";
import type { Reply, Request } from "../../../protocol/network/messages.ts";
import type { TraceEvent } from "../../../protocol/network/trace.ts";
import type { Tuning } from "../../../protocol/network/tuning.ts";
import type { KeyFilter } from "../../../protocol/values/keys.ts";
import type { Place } from "./network.ts";
import { Subscription } from "./subscription.ts";
import { copyOf } from "./wire.ts";
import type { TraceFields, World } from "./world.ts";

/** A router or a node, as its processes see it. */
export interface Owner extends Place {
  now(): number;
  after(ms: number, action: () => void): Cancel;
  /** Runs the action now, or when a pause has ended. */
  deliver(action: () => void): void;
}

/** What a caller gets for a fault of the network or of a node. Any other error is a bug. */
export class CallFailed {
  readonly message = "the call failed";
  readonly overloaded: boolean;

  constructor(overloaded: boolean) {
    this.overloaded = overloaded;
  }
}

/** A whole world counts as one isolate. */
const budgets = new WeakMap<World, CacheBudget>();

/** One life of a node, or one request at a router. Once killed, it sends nothing and nothing wakes it. */
export class Process implements Host {
  readonly tuning: Tuning;
  readonly caches: CacheBudget;
  readonly random: () => number;
  readonly owner: Owner;
  readonly #world: World;
  readonly #mourners = new Set<() => void>();
  isAlive = true;
  mergesCalls = false;

  constructor(world: World, owner: Owner) {
    this.#world = world;
    this.owner = owner;
    this.tuning = world.tuning;
    this.caches = budgets.get(world) ?? new CacheBudget(world.tuning.isolateCacheBytes);
    budgets.set(world, this.caches);
    this.random = world.random.next;
  }

  now(): number {
    return this.owner.now();
  }

  after(ms: number, action: () => void): Cancel {
    return this.isAlive ? this.owner.after(ms, () => this.isAlive && action()) : () => {};
  }

  call<R extends Request>(to: Site, request: R): Promise<Reply<R>> {
    if (request.type === "bundle") {
      // Each message has a fate of its own, which is more than a real call allows, and all wait for the last.
      const deliveries = request.requests.map(async (parcel) => ({ reply: await this.call(to, parcel) }));
      return Promise.all(deliveries) as Promise<unknown> as Promise<Reply<R>>;
    }
    return new Promise((resolve, reject) => {
      if (!this.isAlive) return;
      const world = this.#world;
      const trip = { from: this.owner, to, request: world.guarded(this.owner, () => copyOf(request)), isReply: false };
      const fail = (isNoticed: boolean): void => {
        world.observer.lost?.(trip, isNoticed);
        if (!isNoticed) return;
        this.owner.deliver(() => this.isAlive && reject(new CallFailed(world.random.chance(world.overloadRate))));
      };
      const answer = (reply: Reply<Request>): void => {
        world.observer.replied?.(trip, reply);
        const arrive = (): void => {
          if (!this.isAlive) return;
          world.observer.returned?.(trip, reply);
          resolve(reply as Reply<R>);
        };
        const back = { from: to, to: this.owner, request: trip.request, isReply: true };
        world.network.send(back, () => this.owner.deliver(arrive), fail);
      };
      world.observer.sent?.(trip, this);
      // A peek leaves no storage, so a node that has had nothing else is not one of the world's.
      const isUnborn = () => request.type === "peek" && !world.nodes.has(to.name);
      const arrive = () => (isUnborn() ? answer({ epoch: null }) : world.node(to).receive(trip, answer, fail));
      world.network.send(trip, arrive, fail);
    });
  }

  pinned(): Caller {
    return (to, request) => this.call(to, request);
  }

  subscribe(to: Site, filter: KeyFilter, onNudge: () => void, onLost: () => void): Cancel {
    const subscription = new Subscription(this.#world, this.owner, to, filter, onNudge, onLost);
    const forget = this.onDeath(() => subscription.close());
    if (!this.isAlive) subscription.close();
    return () => {
      forget();
      subscription.close();
    };
  }

  background(work: Promise<unknown>): void {
    work.catch((error) => error instanceof CallFailed || this.#world.observer.threw?.(this.owner, error));
  }

  trace(event: TraceEvent, fields?: TraceFields): void {
    if (this.isAlive) this.#world.observer.traced?.(this, event, fields);
  }

  onDeath(mourn: () => void): Cancel {
    this.#mourners.add(mourn);
    return () => this.#mourners.delete(mourn);
  }

  kill(): void {
    if (!this.isAlive) return;
    this.isAlive = false;
    for (const mourn of this.#mourners) mourn();
  }
}
