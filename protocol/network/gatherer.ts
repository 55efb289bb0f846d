import type { Host } from "./host.ts";

/** A load that has not left after this long may have lost its carrier. */
const ABANDONED_MS = 50;

interface Load<Item> {
  readonly items: Item[];
  /** When its latest carrier took it on. */
  sinceMs: number;
}

/** Collects what several requests have ready in one tick, for one of them to carry. */
export class Gatherer<Item> {
  readonly #loads = new Map<string, Load<Item>>();
  readonly #fits: (items: readonly Item[], next: Item) => boolean;

  constructor(fits: (items: readonly Item[], next: Item) => boolean) {
    this.#fits = fits;
  }

  /** Adds to the load of this name. `carry` runs, in the background, only if this request comes to be the carrier. */
  add(host: Host, name: string, item: Item, carry: (items: readonly Item[]) => Promise<unknown>): void {
    const nowMs = host.now();
    const open = this.#loads.get(name);
    const load = open && this.#fits(open.items, item) ? open : { items: [], sinceMs: nowMs };
    load.items.push(item);
    if (load === open && Math.abs(nowMs - load.sinceMs) < ABANDONED_MS) return;

    // The earlier carrier may only be late. Were the load taken from it, a busy thread would put it off again and again.
    load.sinceMs = nowMs;
    this.#loads.set(name, load);
    const leave = (): unknown => {
      if (this.#loads.get(name) === load) this.#loads.delete(name);
      return load.items.length > 0 && carry(load.items.splice(0));
    };
    host.background(new Promise((done) => host.after(0, () => done(leave()))));
  }
}
