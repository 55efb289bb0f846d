import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { type Site, shardOfSite } from "../../protocol/epochs/sites.ts";
import { distinctConfigs, type Leads } from "../../protocol/nodes/leads.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import { addressOf, placesBeside, placesToLook } from "./whereabouts.ts";

/** All that a search needs to go on in another request. */
export interface SearchState {
  shard: number;
  configs: StoreConfig[];
  highestEpoch: number;
  /** The nodes that have been closed, in this shard and the earlier ones. */
  closed: Site[];
  /** This shard's sites: those that this pass has yet to visit, and those that it found blank. */
  waiting: Site[];
  blank: Site[];
  /** Whether this pass has closed a node, which may have filled a blank one first. */
  hasClosedAny: boolean;
  isOver: boolean;
}

/**
 * Decides which sites to visit, shard by shard. A shard is done when a whole pass finds only blank and closed nodes.
 * A closed node stays closed, so that comes about under any traffic.
 */
export class Search {
  readonly state: SearchState;
  readonly #founder: Leads;

  constructor(founder: Leads, state: SearchState) {
    this.#founder = founder;
    this.state = state;
  }

  static begin(founder: Leads, config: StoreConfig): Search {
    const search = new Search(founder, {
      shard: 0,
      configs: distinctConfigs([config, ...founder.configs]),
      highestEpoch: founder.epoch,
      closed: [],
      waiting: [],
      blank: [],
      hasClosedAny: false,
      isOver: false,
    });
    search.#enter(0);
    return search;
  }

  /** Takes what the visits found: a closed node's leads, or null for a blank one. */
  note(visits: readonly (readonly [Site, Leads | null])[]): void {
    const { state } = this;
    const visited = new Set(visits.map(([site]) => site));
    state.waiting = state.waiting.filter((site) => !visited.has(site));
    for (const [site, leads] of visits) (leads === null ? state.blank : state.closed).push(site);
    const found = visits.flatMap(([site, leads]) => (leads === null ? [] : [{ site, ...leads }]));
    if (found.length > 0) {
      state.hasClosedAny = true;
      state.highestEpoch = Math.max(state.highestEpoch, ...found.map(({ epoch }) => epoch));
      state.configs = distinctConfigs([...state.configs, ...found.flatMap(({ configs }) => configs)]);
      this.#add(found.flatMap(({ site, sites }) => [...sites, ...placesBeside(site, state.configs[0] as StoreConfig)]));
    }
    if (state.waiting.length === 0) this.#endPass();
  }

  #endPass(): void {
    const { state } = this;
    if (state.hasClosedAny && state.blank.length > 0) {
      state.waiting = state.blank.splice(0);
      state.hasClosedAny = false;
      return;
    }
    // A split that was given up leaves copies that no epoch names. Each is one count above its parent or a sibling.
    const lastUsed = Math.max(-1, ...new Set(state.closed.map(shardOfSite)));
    const last = Math.min(lastUsed + Math.max(...state.configs.map(({ shards }) => shards)), LIMITS.shards - 1);
    if (state.shard < last) this.#enter(state.shard + 1);
    else state.isOver = true;
  }

  #enter(shard: number): void {
    const { state } = this;
    state.shard = shard;
    state.blank = [];
    state.hasClosedAny = false;
    this.#add(this.#founder.sites);
  }

  #add(named: readonly Site[]): void {
    const { shard, configs, closed, waiting, blank } = this.state;
    const known = new Set([...closed, ...waiting, ...blank].map(addressOf));
    for (const site of [...named, ...configs.flatMap((config) => placesToLook(config, shard))]) {
      if (shardOfSite(site) !== shard || known.has(addressOf(site))) continue;
      known.add(addressOf(site));
      waiting.push(site);
    }
  }
}
