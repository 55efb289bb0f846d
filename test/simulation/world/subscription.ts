import type { Site } from "../../../protocol/epochs/sites.ts";
import type { KeyFilter } from "../../../protocol/values/keys.ts";
import type { Place } from "./network.ts";
import type { World } from "./world.ts";

/** A socket from a watcher to a replica. It loses no nudge without breaking, though the news may be slow. */
export class Subscription {
  readonly #world: World;
  readonly #watcher: Place;
  readonly #site: Site;
  readonly #filter: KeyFilter;
  readonly #onNudge: () => void;
  readonly #onLost: () => void;
  #isOpen = true;

  constructor(world: World, watcher: Place, site: Site, filter: KeyFilter, onNudge: () => void, onLost: () => void) {
    this.#world = world;
    this.#watcher = watcher;
    this.#site = site;
    this.#filter = filter;
    this.#onNudge = onNudge;
    this.#onLost = onLost;
    const connect = (): void => {
      const node = world.node(site);
      if (node.outage !== null) this.break();
      else if (this.#isOpen) {
        node.subscriptions.add(this);
        this.nudge(null);
      }
    };
    world.network.send({ from: watcher, to: site, request: null, isReply: false }, connect, () => this.break());
  }

  nudge(keys: readonly string[] | null): void {
    const { key, exact } = this.#filter;
    if (keys !== null && !keys.some((changed) => (exact ? changed === key : changed.startsWith(key)))) return;
    const trip = { from: this.#site, to: this.#watcher, request: null, isReply: true };
    const arrive = (): void => {
      if (!this.#isOpen) return;
      this.#world.observer.noted?.(`${this.#site.name} nudges ${this.#watcher.name}`);
      this.#onNudge();
    };
    this.#world.network.send(trip, arrive, () => this.break());
  }

  break(): void {
    const { clock, random, observer } = this.#world;
    this.#world.node(this.#site).subscriptions.delete(this);
    clock.after(random.spread(1, 2000), () => {
      if (!this.#isOpen) return;
      observer.noted?.(`${this.#watcher.name} loses its subscription to ${this.#site.name}`);
      this.close();
      this.#onLost();
    });
  }

  close(): void {
    this.#isOpen = false;
    this.#world.node(this.#site).subscriptions.delete(this);
  }
}
