import type { Request } from "../../protocol/network/messages.ts";
import type { World } from "./world/world.ts";

/** The calls by which a try can still be applied after its router has died or given up. */
export class Leftovers {
  readonly #world: World;
  #calls: Request[] = [];

  constructor(world: World) {
    this.#world = world;
    // Any other call rests on a promise, which a later try takes away.
    world.observe({
      sent: ({ request }) => void (["combine", "speculate"].includes(request.type) && this.#calls.push(request)),
    });
  }

  /** How long a write under this idempotency key may yet go on by itself. */
  lingerMs(id: string): number {
    const { network, clock, tuning } = this.#world;
    const leftMs = (request: Request): number =>
      network.lastArrivalMs(request) + (request.type === "combine" ? tuning.deadlineMs : 0) - clock.nowMs;
    this.#calls = this.#calls.filter((request) => leftMs(request) > 0);
    return Math.max(0, ...this.#calls.filter((request) => JSON.stringify(request).includes(id)).map(leftMs));
  }
}
