import type { Region } from "../protocol/epochs/regions.ts";
import type { Site } from "../protocol/epochs/sites.ts";
import { CacheBudget } from "../protocol/network/cache.ts";
import type { Caller, Cancel, Host } from "../protocol/network/host.ts";
import type { Reply, Request } from "../protocol/network/messages.ts";
import type { TraceEvent } from "../protocol/network/trace.ts";
import { TUNING } from "../protocol/network/tuning.ts";
import type { KeyFilter } from "../protocol/values/keys.ts";
import { type DistanceSwitch, distancesOf, travel } from "./distances.ts";
import { type Fields, logCrash, logEvent, logFailedCall } from "./log.ts";
import { PinnedStubs } from "./pinned-stubs.ts";
import { random } from "./random.ts";
import { subscribe } from "./subscription.ts";
import { callNode, type Namespaces } from "./transport.ts";

const ISOLATE_CACHES = new CacheBudget(TUNING.isolateCacheBytes);

/** A Worker's invocation or a Durable Object's state. */
export interface Lifetime {
  waitUntil(work: Promise<unknown>): void;
}

/** The protocol's `Host` on the Workers runtime, for routers and nodes alike. */
export class RuntimeHost implements Host {
  readonly tuning = TUNING;
  readonly caches = ISOLATE_CACHES;
  readonly now = Date.now;
  readonly random = random;
  readonly #namespaces: Namespaces;
  readonly #lifetime: Lifetime;
  readonly #source: string;
  readonly #tripMs: ((to: Region) => number) | null;

  /** `source` says in the logs who is speaking. `region` is where it is taken to be, if distances are simulated. */
  constructor(env: Namespaces & DistanceSwitch, lifetime: Lifetime, source: string, region?: Region) {
    const distances = distancesOf(env);
    this.#tripMs = distances && region ? (to) => distances(region, to) : null;
    this.#namespaces = env;
    this.#lifetime = lifetime;
    this.#source = source;
  }

  after(ms: number, action: () => void): Cancel {
    const timer = setTimeout(action, ms);
    return () => clearTimeout(timer);
  }

  call<R extends Request>(to: Site, request: R): Promise<Reply<R>> {
    return this.send(to, () => callNode(this.#namespaces, to, request));
  }

  pinned(): Caller {
    const stubs = new PinnedStubs(this.#namespaces);
    return (to, request) => this.send(to, () => stubs.call(to, request));
  }

  subscribe(to: Site, filter: KeyFilter, onNudge: () => void, onLost: () => void): Cancel {
    return subscribe(this.#namespaces, to, filter, onNudge, onLost);
  }

  background(work: Promise<unknown>): void {
    this.#lifetime.waitUntil(work.catch((error) => logCrash(this.#source, error)));
  }

  trace(event: TraceEvent, fields?: Fields): void {
    logEvent(this.#source, event, fields);
  }

  /** Every call passes here. The protocol works round an error, so only this log would show it. */
  protected send<T>(to: Site, call: () => Promise<T>): Promise<T> {
    const sent = this.#tripMs === null ? call() : travel(this, this.#tripMs(to.region), call);
    return sent.catch((error) => {
      logFailedCall(this.#source, to.name, error);
      throw error;
    });
  }
}
