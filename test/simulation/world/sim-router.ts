import type { StoreConfig } from "../../../protocol/epochs/config.ts";
import type { Epoch } from "../../../protocol/epochs/epoch.ts";
import { positionOf, type Region } from "../../../protocol/epochs/regions.ts";
import type { Cancel } from "../../../protocol/network/host.ts";
import { RouterMemory } from "../../../protocol/proposer/memory.ts";
import { Store } from "../../../protocol/store/store.ts";
import { type Owner, Process } from "./process.ts";
import type { World } from "./world.ts";

/** A Worker's isolate: one memory, and a process and a `Store` for each request. */
export class SimRouter implements Owner {
  readonly name: string;
  readonly region: Region;
  /** The requests that have not been answered. */
  readonly requests = new Set<Process>();
  skewMs = 0;
  /** The chance that a request's background work is cancelled as soon as it has answered. */
  cutShortRate = 0;
  mergesCalls = false;
  readonly #world: World;
  #config: StoreConfig;
  #memory = new RouterMemory();

  constructor(world: World, name: string, region: Region, config: StoreConfig) {
    this.#world = world;
    this.name = name;
    this.region = region;
    this.#config = config;
  }

  get config(): StoreConfig {
    return this.#config;
  }

  /** The latest epoch that it has learnt. */
  epochKnown(shard: number): Epoch | undefined {
    return this.#memory.epoch(shard);
  }

  now(): number {
    return this.#world.wallClockMs(this.skewMs);
  }

  after(ms: number, action: () => void): Cancel {
    return this.#world.clock.after(ms, action);
  }

  deliver(action: () => void): void {
    action();
  }

  /** Resolves with undefined if the request is killed, or throws, before it answers. */
  request<T>(serve: (store: Store, process: Process) => Promise<T>): Promise<T | undefined> {
    const world = this.#world;
    const process = new Process(world, this);
    process.mergesCalls = this.mergesCalls;
    this.requests.add(process);
    return new Promise((resolve) => {
      const end = (answer?: T): void => {
        this.requests.delete(process);
        resolve(answer);
      };
      process.onDeath(end);
      serve(new Store(this.#config, process, this.#memory, positionOf(this.region)), process).then(
        (answer) => {
          end(answer);
          if (world.random.chance(this.cutShortRate)) process.kill();
        },
        (error) => {
          world.observer.threw?.(this, error);
          end();
        },
      );
    });
  }

  /** Requests under way finish under the old declaration. */
  deploy(config: StoreConfig): void {
    this.#config = config;
    this.#memory = new RouterMemory();
  }

  restart(): void {
    for (const process of this.requests) process.kill();
    this.#memory = new RouterMemory();
  }
}
