import { isVolatile, type Site } from "../epochs/sites.ts";
import type { Cancel, Node, NodeHost } from "../network/host.ts";
import type { Report, Request } from "../network/messages.ts";
import { assert } from "../values/failure.ts";
import { storedCells, volatileCells } from "./cells.ts";
import { Voter } from "./voter.ts";

/** Shorter than the ten seconds after which the platform evicts an idle object. */
const KEEP_ALIVE_MS = 5000;

/** A quarter of an hour. Each check renews it, so the witness of a store that was removed stops costing money. */
const KEEP_ALIVE_TICKS = 180;

/** Votes on epochs, to break ties. It understands no message that carries data. */
export class WitnessNode implements Node {
  readonly #host: NodeHost;
  readonly #isVolatile: boolean;
  readonly #voter: Voter;
  #cancelTick: Cancel | null = null;

  constructor(site: Site, host: NodeHost) {
    this.#host = host;
    this.#isVolatile = isVolatile(site);
    this.#voter = new Voter(site.name, host, this.#isVolatile ? volatileCells() : storedCells(host.sql));
  }

  handle(request: Request): Report {
    const { type } = request;
    assert(type === "poll" || type === "seal" || type === "elect", "a witness is only asked to vote");
    const report = { ...this.#voter.handle(request), replica: null };
    // A candidate must last until it is admitted, which may wait for a joiner's warm-up.
    if (this.#isVolatile) this.#keepAlive(this.#voter.isAmong("voters") ? KEEP_ALIVE_TICKS : 6);
    return report;
  }

  async alarm(): Promise<void> {}

  #keepAlive(ticks: number): void {
    this.#cancelTick?.();
    this.#cancelTick = ticks > 0 ? this.#host.after(KEEP_ALIVE_MS, () => this.#keepAlive(ticks - 1)) : null;
  }
}
