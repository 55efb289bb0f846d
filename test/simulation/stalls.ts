import type { Request } from "../../protocol/network/messages.ts";
import type { Process } from "./world/process.ts";
import type { World } from "./world/world.ts";

export interface Stall {
  /** How many calls get through before it begins. */
  spared: number;
  readonly untilMs: number;
  /** Whether calls are lost, or all arrive when it ends. */
  readonly isSilent: boolean;
}

/** Holds up the calls of single requests, while the rest of their router goes on. */
export class Stalls {
  readonly #byProcess = new WeakMap<Process, Stall>();

  constructor(world: World) {
    const held = new WeakMap<Request, Stall>();
    world.observe({
      sent: ({ request }, process) => {
        const stall = this.#byProcess.get(process);
        if (stall && stall.spared-- <= 0 && world.clock.nowMs < stall.untilMs) held.set(request, stall);
      },
    });
    world.network.obstruct(({ request, isReply }) => {
      const stall = request === null || isReply ? undefined : held.get(request);
      return stall && (stall.isSilent ? "silence" : stall.untilMs - world.clock.nowMs);
    });
  }

  hold(process: Process, stall: Stall): void {
    this.#byProcess.set(process, stall);
  }
}
