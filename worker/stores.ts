import type { Lifetime } from "../durable-objects/runtime-host.ts";
import { type ParsedStore, parseStores } from "../protocol/epochs/config-schema.ts";
import { RouterMemory } from "../protocol/proposer/memory.ts";
import { Store } from "../protocol/store/store.ts";
import { type Failure, failure } from "../protocol/values/failure.ts";
import type { Env } from "./env.ts";
import { workerHost } from "./host.ts";
import { placeOf } from "./place.ts";

/** A store's configuration, and what this isolate has learnt while serving it. */
export interface DeclaredStore extends ParsedStore {
  readonly memory: RouterMemory;
}

export type DeclaredStores = ReadonlyMap<string, DeclaredStore | Failure>;

let latest: { variable: unknown; stores: DeclaredStores | Failure } | undefined;

/** Parses `COTERIE_STORES` only when its value is new to this isolate. */
export function declaredStores({
  COTERIE_STORES: variable,
  COTERIE_MERGE_CALLS: merge,
}: Env): DeclaredStores | Failure {
  // Whoever wrote `false` or "no" meant to turn merging off, and must not be left with it on.
  if (merge !== undefined && merge !== "on" && merge !== "off") return badMergeSwitch(merge);
  if (latest !== undefined && latest.variable === variable) return latest.stores;
  const known = JSON.stringify(latest?.variable) === JSON.stringify(variable) ? latest?.stores : undefined;
  latest = { variable, stores: known ?? declare(variable) };
  return latest.stores;
}

/** Starts the store's deadline. With a request, the nearest nodes are asked first. */
export function openStore({ config, memory }: DeclaredStore, env: Env, lifetime: Lifetime, request?: Request): Store {
  return new Store(config, workerHost(env, lifetime), memory, request && (() => placeOf(request)));
}

function declare(variable: unknown): DeclaredStores | Failure {
  const stores = parseStores(variable);
  if ("kind" in stores) return stores;
  return new Map(
    Array.from(stores, ([name, store]) => [name, "kind" in store ? store : { ...store, memory: new RouterMemory() }]),
  );
}

function badMergeSwitch(value: unknown): Failure {
  const shown = JSON.stringify(value).slice(0, 40);
  return failure("not_configured", `COTERIE_MERGE_CALLS is ${shown}. Set it to "on" or "off", or leave it unset.`);
}
