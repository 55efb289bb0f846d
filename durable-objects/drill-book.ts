import type { Site } from "../protocol/epochs/sites.ts";
import type { TimedFault } from "./fault.ts";

const PREFIX = "drill:";

export type DrillEntry = TimedFault & { readonly site: Site };

/**
 * Lists a store's faults in one place. Showing or healing them then wakes no healthy node, and still finds a
 * node that the configuration and the epoch have both left behind.
 */
export class DrillBook {
  readonly #kv: SyncKvStorage;

  constructor({ kv }: DurableObjectStorage) {
    this.#kv = kv;
  }

  /** The faults in force, by the node's name. */
  read(): DrillEntry[] {
    return this.#entries().filter(({ untilMs }) => Date.now() < untilMs);
  }

  write(impaired: readonly DrillEntry[], healed: readonly string[]): void {
    const lapsed = this.#entries().filter(({ untilMs }) => untilMs <= Date.now());
    for (const name of [...healed, ...lapsed.map(({ site }) => site.name)]) this.#kv.delete(PREFIX + name);
    for (const entry of impaired) this.#kv.put(PREFIX + entry.site.name, entry);
  }

  #entries(): DrillEntry[] {
    return Array.from(this.#kv.list<DrillEntry>({ prefix: PREFIX }), ([, entry]) => entry);
  }
}
