import type { StoreConfig } from "../../../protocol/epochs/config.ts";
import type { Region } from "../../../protocol/epochs/regions.ts";
import type { Site } from "../../../protocol/epochs/sites.ts";
import type { Host } from "../../../protocol/network/host.ts";
import type { Reply, Request } from "../../../protocol/network/messages.ts";
import type { TraceEvent } from "../../../protocol/network/trace.ts";
import { TUNING, type Tuning } from "../../../protocol/network/tuning.ts";
import { Clock } from "./clock.ts";
import { type Latency, Network, type Place } from "./network.ts";
import type { Process } from "./process.ts";
import { Random } from "./random.ts";
import { SimNode } from "./sim-node.ts";
import { SimRouter } from "./sim-router.ts";

export type TraceFields = Parameters<Host["trace"]>[1];

export interface Call {
  readonly from: Place;
  readonly to: Site;
  readonly request: Request;
}

/** Sees everything that happens. A call is sent, arrives, is replied to and returns, unless it is lost on the way. */
export interface Observer {
  created?(node: SimNode): void;
  sent?(call: Call, process: Process): void;
  arrived?(call: Call): void;
  replied?(call: Call, reply: Reply<Request>): void;
  returned?(call: Call, reply: Reply<Request>): void;
  lost?(call: Call, isNoticed: boolean): void;
  rang?(node: SimNode): void;
  traced?(process: Process, event: TraceEvent, fields: TraceFields): void;
  threw?(place: Place, error: unknown): void;
  /** Anything else that a reader of the run would want to know. */
  noted?(line: string): void;
}

export interface WorldOptions {
  readonly seed?: number;
  readonly tuning?: Tuning;
  readonly latency?: Latency;
}

const START_MS = Date.UTC(2030, 0, 1);

/**
 * Real nodes and routers on a virtual clock and network. Nothing goes wrong in it by itself: faults, load and
 * cron are the caller's.
 *
 * @example
 * const world = new World({ latency: (from, to) => (from.region === to.region ? 1 : 40) });
 * const router = world.addRouter("weur", config);
 * const status = await world.clock.finish(router.request((store) => store.check()));
 * world.close();
 */
export class World {
  readonly clock = new Clock();
  readonly random: Random;
  readonly tuning: Tuning;
  readonly network: Network;
  readonly nodes = new Map<string, SimNode>();
  readonly routers: SimRouter[] = [];
  readonly observer: Observer = {};
  /** The share of failed calls that blame overload. */
  overloadRate = 0;

  constructor({ seed = 1, tuning = TUNING, latency = () => 10 }: WorldOptions = {}) {
    this.random = new Random(seed).fork();
    this.tuning = tuning;
    this.network = new Network(this.clock, this.random.fork(), latency);
  }

  /** Adds to the earlier observers. */
  observe(observer: Observer): void {
    const hooks = this.observer as Record<string, ((a: unknown, b: unknown, c: unknown) => void) | undefined>;
    for (const [name, hook] of Object.entries(observer)) {
      const earlier = hooks[name];
      hooks[name] = (a, b, c) => {
        earlier?.(a, b, c);
        hook(a, b, c);
      };
    }
  }

  /** As on the platform, a node exists once it is named. */
  node(site: Site): SimNode {
    let node = this.nodes.get(site.name);
    if (node === undefined) {
      node = new SimNode(this, site);
      this.nodes.set(site.name, node);
      this.observer.created?.(node);
    }
    return node;
  }

  addRouter(region: Region, config: StoreConfig): SimRouter {
    const router = new SimRouter(this, `router-${this.routers.length}`, region, config);
    this.routers.push(router);
    return router;
  }

  wallClockMs(skewMs: number): number {
    return Math.floor(START_MS + this.clock.nowMs + skewMs);
  }

  /** Reports an error that the protocol would take for a lost message. */
  guarded<T>(place: Place, work: () => T): T {
    try {
      return work();
    } catch (error) {
      this.observer.threw?.(place, error);
      throw error;
    }
  }

  /** Hands the databases on to the next world. */
  close(): void {
    for (const node of this.nodes.values()) node.wipe();
  }
}
