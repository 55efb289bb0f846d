import { distancesOf } from "../durable-objects/distances.ts";
import type { Lifetime } from "../durable-objects/runtime-host.ts";
import { type ParsedStore, parseStores } from "../protocol/epochs/config-schema.ts";
import { positionOf, type Region } from "../protocol/epochs/regions.ts";
import { RouterMemory } from "../protocol/proposer/memory.ts";
import { Store } from "../protocol/store/store.ts";
import { type Failure, failure } from "../protocol/values/failure.ts";
import type { Env } from "./env.ts";
import { workerHost } from "./host.ts";
import { placeOf, regionNamedBy } from "./place.ts";
import { isUnderTest } from "./under-test.ts";

/** A store's configuration, and what this isolate has learnt while serving it. */
export interface DeclaredStore extends ParsedStore {
  readonly memory: RouterMemory;
  /** With simulated distances this isolate stands for one in each region, and each must time its own calls. */
  readonly regionalMemories: Map<Region, RouterMemory>;
}

export type DeclaredStores = ReadonlyMap<string, DeclaredStore | Failure>;

const SWITCHES = ["COTERIE_MERGE_CALLS", "COTERIE_TESTING"] as const;

let latest: { variable: unknown; stores: DeclaredStores | Failure } | undefined;

/** Parses `COTERIE_STORES` only when its value is new to this isolate. */
export function declaredStores(env: Env): DeclaredStores | Failure {
  // Whoever wrote `false` or "no" meant to turn a switch off, and must not be left with it on.
  const broken = SWITCHES.find((name) => env[name] !== undefined && env[name] !== "on" && env[name] !== "off");
  if (broken !== undefined) return badSwitch(broken, env[broken]);
  const distances = env.COTERIE_DISTANCES;
  if (distances !== undefined && distances !== "off" && distancesOf(env) === null) {
    return badSwitch("COTERIE_DISTANCES", distances, '"on", "off" or a round trip of up to 999 ms');
  }
  const variable = env.COTERIE_STORES;
  if (latest !== undefined && latest.variable === variable) return latest.stores;
  const known = JSON.stringify(latest?.variable) === JSON.stringify(variable) ? latest?.stores : undefined;
  latest = { variable, stores: known ?? declare(variable) };
  return latest.stores;
}

/** Starts the store's deadline. With a request, the nearest nodes are asked first. */
export function openStore(declared: DeclaredStore, env: Env, lifetime: Lifetime, request?: Request): Store {
  if (distancesOf(env) !== null) return openAtDistance(declared, env, lifetime, request);
  const { config, memory } = declared;
  const remembered = isUnderTest(env) ? new RouterMemory() : memory;
  return new Store(config, workerHost(env, lifetime), remembered, request && (() => placeOf(request)));
}

/** A developer's own place is ignored, so that the same request takes the same time for everyone. */
function openAtDistance(
  { config, regionalMemories }: DeclaredStore,
  env: Env,
  lifetime: Lifetime,
  request?: Request,
): Store {
  const region = (request && regionNamedBy(request)) ?? (config.replicas[0] as Region);
  const memory = regionalMemories.get(region) ?? new RouterMemory();
  if (!isUnderTest(env)) regionalMemories.set(region, memory);
  return new Store(config, workerHost(env, lifetime, region), memory, positionOf(region));
}

/** After a store is destroyed, this isolate need not find that out by failing. */
export function forgetStores(): void {
  latest = undefined;
}

function declare(variable: unknown): DeclaredStores | Failure {
  const stores = parseStores(variable);
  if ("kind" in stores) return stores;
  return new Map(
    Array.from(stores, ([name, store]) => [
      name,
      "kind" in store ? store : { ...store, memory: new RouterMemory(), regionalMemories: new Map() },
    ]),
  );
}

function badSwitch(name: string, value: unknown, choices = '"on" or "off"'): Failure {
  const shown = JSON.stringify(value).slice(0, 40);
  return failure("not_configured", `${name} is ${shown}. Set it to ${choices}, or leave it unset.`);
}
