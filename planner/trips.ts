import type { StoreConfig } from "../protocol/epochs/config.ts";
import { presumedEpoch, ruleOf } from "../protocol/epochs/epoch.ts";
import type { NodeSet } from "../protocol/epochs/quorums/rule.ts";
import type { Region } from "../protocol/epochs/regions.ts";
import { assumedTripMs } from "../protocol/epochs/round-trips.ts";
import { suitsSpeculation } from "../protocol/proposer/prospects.ts";
import type { ByOperation } from "./model.ts";

/** What a caller in one region waits for, in ms. With leases, every replica is taken to hold one. */
export interface Times {
  readonly region: Region;
  readonly withoutMs: ByOperation;
  readonly withMs: ByOperation;
}

/** By the map, on a healthy store, with no time to serve. */
export function timesFrom(config: StoreConfig, region: Region): Times {
  const epoch = presumedEpoch(config, 0);
  const rule = ruleOf(epoch);
  const tripsMs = new Map(epoch.replicas.map(({ name, region: to }) => [name, assumedTripMs(region, to)]));
  const ascending = [...tripsMs.values()].sort((a, b) => a - b);
  const reachMs = (isQuorum: (up: NodeSet) => boolean): number =>
    ascending.find((ms) => isQuorum({ has: (name) => (tripsMs.get(name) ?? Number.NaN) <= ms })) as number;
  const [readMs, writeMs] = [reachMs((up) => rule.canRead(up)), reachMs((up) => rule.canWrite(up))];
  const farthestMs = ascending.at(-1) as number;
  const oneRoundMs = suitsSpeculation(epoch) ? farthestMs : Number.POSITIVE_INFINITY;
  return {
    region,
    withoutMs: { read: readMs, write: Math.min(oneRoundMs, readMs + writeMs) },
    withMs: { read: ascending[0] as number, write: Math.min(oneRoundMs, readMs + farthestMs) },
  };
}
