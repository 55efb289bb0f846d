import { STORES } from "./stores.ts";

/** More would make one workerd the bottleneck. */
const MOST_SHARDS = 8;

/** The stores as they were last deployed. */
export const deployed = { ...STORES };

export const canDouble = (name) => 2 * (deployed[name].shards ?? 1) <= MOST_SHARDS;

/** Only deploys. The next check begins the split. */
export function double(cluster, name) {
  deployed[name] = { ...deployed[name], shards: 2 * (deployed[name].shards ?? 1) };
  return cluster.reconfigure({ ...deployed });
}
