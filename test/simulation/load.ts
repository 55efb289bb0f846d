import { Client } from "./client.ts";
import type { Stage } from "./stage.ts";
import type { Workload } from "./workloads/workload.ts";

/** The clients. Half of their moves come at their own pace, and half in rushes at the moments that matter. */
export class Load {
  readonly #stage: Stage;
  readonly #workloads: readonly Workload[];
  readonly #work: Promise<unknown>[] = [];
  #pacedSteps: number;
  #rushedSteps: number;

  constructor(stage: Stage, workloads: readonly Workload[]) {
    this.#stage = stage;
    this.#workloads = workloads;
    this.#pacedSteps = stage.plan.steps;
    this.#rushedSteps = stage.plan.steps;
    for (let count = 0; count < stage.plan.clients; count++) this.#work.push(this.#keepPace(new Client(stage)));
  }

  /** Resolves when the moves that have begun are over, along with all that come at the clients' own pace. */
  get done(): Promise<unknown> {
    return Promise.all(this.#work);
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

  async #keepPace(client: Client): Promise<void> {
    const { world, plan, random } = this.#stage;
    while (this.#stage.phase === "storm" && this.#pacedSteps-- > 0) {
      // Now and then a client sits out a lull, in which background work gets ahead.
      await world.clock.sleep(random.exponential(plan.thinkMs) + (random.chance(0.03) ? random.spread(500, 8000) : 0));
      await this.#step(client);
    }
  }

  #step(client: Client): Promise<unknown> {
    return this.#stage.random.pick(this.#workloads).step(client);
  }
}
