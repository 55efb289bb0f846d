import type { StoreConfig } from "../../protocol/epochs/config.ts";
import type { Epoch } from "../../protocol/epochs/epoch.ts";
import { owns } from "../../protocol/epochs/shares.ts";
import { Client, get } from "./client.ts";
import { readLocally } from "./local-readers.ts";
import type { Stage } from "./stage.ts";
import { freshPut } from "./workloads/single-keys.ts";
import type { Workload } from "./workloads/workload.ts";
import { SimRouter } from "./world/sim-router.ts";

/** The clients. Half of their moves come at their own pace, and half in rushes at the moments that matter. */
export class Load {
  readonly #stage: Stage;
  readonly #workloads: readonly Workload[];
  readonly #work: Promise<unknown>[] = [];
  readonly #straddled: readonly string[];
  readonly #ready: Promise<unknown> | undefined;
  #straddles = 4;
  #pacedSteps: number;
  #rushedSteps: number;

  /** Until `ready`, the clients make no move. */
  constructor(stage: Stage, workloads: readonly Workload[], ready?: Promise<unknown>) {
    this.#ready = ready;
    this.#stage = stage;
    this.#workloads = workloads;
    this.#straddled = stage.ledger.declare("straddle", 2 * stage.config.shards - 1);
    this.#pacedSteps = stage.plan.steps;
    this.#rushedSteps = stage.plan.steps;
    for (let count = 0; count < stage.plan.clients; count++) this.#work.push(this.#keepPace(new Client(stage)));
    if (stage.plan.hasLeases) this.#work.push(readLocally(stage));
  }

  /** Resolves when the moves that have begun are over, along with all that come at the clients' own pace. */
  get done(): Promise<unknown> {
    return Promise.all(this.#work);
  }

  /** Counts another's writes among the moves, so that a disaster waits until they are in the ledger. */
  join<T>(work: Promise<T>): Promise<T> {
    this.#work.push(work);
    return work;
  }

  /** A new client makes a few moves back to back. */
  rush(): void {
    const { world, plan, random } = this.#stage;
    const steps = this.#stage.phase === "storm" ? Math.min(this.#rushedSteps, random.whole(1, 3)) : 0;
    this.#rushedSteps -= steps;
    const hurry = async (client: Client): Promise<void> => {
      for (let left = steps; left > 0; left--) {
        await world.clock.sleep(random.spread(0.1, 4 * plan.latencyMs));
        await this.#step(client);
      }
    };
    if (steps > 0) this.#work.push(hurry(new Client(this.#stage)));
  }

  /** A few more moves, whatever is left of the plan's. */
  async flurry(): Promise<void> {
    const client = new Client(this.#stage);
    for (let left = 4; left > 0; left--) await this.#step(client);
  }

  /** Writes through a new router that has the epoch's declaration, then reads through one that has the one before. */
  straddle(epoch: Epoch): void {
    const { number, shard, config } = epoch;
    const stage = this.#stage;
    const [previous] = stage.census.since(shard, number - 1);
    const key = this.#straddled.find((candidate) => owns(previous ?? epoch, candidate));
    if (key === undefined || previous === undefined || this.#straddles-- <= 0) return;
    const visitor = (name: string, declared: StoreConfig): Client =>
      new Client(stage, new SimRouter(stage.world, name, declared.replicas[0], declared));
    const written = visitor("router-ahead", config).one(key, freshPut(stage));
    this.#work.push(written.then(() => visitor("router-behind", previous.config).batch([get(key)])));
  }

  async #keepPace(client: Client): Promise<void> {
    const { world, plan, random } = this.#stage;
    while (this.#stage.phase === "storm" && this.#pacedSteps-- > 0) {
      // Now and then a client sits out a lull, in which background work gets ahead.
      await world.clock.sleep(random.exponential(plan.thinkMs) + (random.chance(0.03) ? random.spread(500, 8000) : 0));
      await this.#step(client);
    }
  }

  #step(client: Client): Promise<unknown> {
    const step = (): Promise<unknown> => this.#stage.random.pick(this.#workloads).step(client);
    return this.#ready?.then(step) ?? step();
  }
}
