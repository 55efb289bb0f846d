// A store that grows.

import { replicaSites } from "../../../protocol/epochs/sites.ts";
import { shardOf } from "../../../protocol/values/keys.ts";
import { scenario } from "../scenario.ts";
import { times } from "./script.ts";

export const KEYS = times(24, (index) => `k${index}`);

/** When one shard becomes two, the first key stays and the second moves. */
export const [STAYS, MOVES] = [0, 1].map((shard) => KEYS.find((key) => shardOf(key, 2) === shard));

export async function growing(declaration = {}, tuning = {}) {
  const base = { replicas: 3, ...declaration };
  const script = await scenario(base, tuning);
  const declare = (shards) => script.redeclare({ ...base, shards });
  return {
    ...script,
    declare,
    /** Declares the count, and has the store checked. */
    async grow(shards) {
      declare(shards);
      await script.store.check();
    },
    /** Each shard's present count. */
    counts: () => script.epochs().map(({ config }) => config.shards),
    sitesOf: (shard) => replicaSites(script.epoch().config, shard),
    async fill() {
      for (const key of KEYS) await script.store.put(key, key);
    },
    /** A store whose router keeps the declaration and the memory that it has now. */
    lingering() {
      const store = script.coldRouter();
      script.world.routers.at(-1).deploy = () => {};
      return store;
    },
  };
}

export const listOf = async (store, query = {}) =>
  store.request((router) => router.list({ prefix: "", after: null, limit: 100, values: false, ...query }));

export async function valuesIn(store) {
  const values = [];
  for (const key of KEYS) values.push(await store.get(key));
  return values;
}
