import type { SplitStatus } from "../client/api.ts";
import { NEAR_SHARE } from "../client/capacity.ts";
import { TUNING } from "../protocol/network/tuning.ts";
import type { ShardStatus, StoreStatus } from "../protocol/store/status-types.ts";

/** Undefined unless the store is on its way to the declared count. */
export function splitOf({ shards, refusal }: StoreStatus, declared: number): SplitStatus | undefined {
  const isUnderWay = refusal === undefined && shards.some(({ of }) => of !== null && of < declared);
  return isUnderWay ? { shards: shards.length, to: declared } : undefined;
}

/** The share of its room that the fullest member has used. Null if none answers. */
export function fullnessOf({ nodes }: ShardStatus): number | null {
  const sizes = nodes.flatMap(({ member, bytes }) => (member && bytes !== null ? bytes : []));
  return sizes.length === 0 ? null : Math.max(...sizes) / TUNING.fullBytes;
}

/** Keys are spread by hash, so shards fill together, and one warning stands for all. */
export function growthWarnings({ shards, refusal }: StoreStatus): string[] {
  const shares = shards.map((shard) => fullnessOf(shard) ?? 0);
  const most = Math.max(...shares);
  const warnings = refusal === undefined ? [] : [refusal];
  if (most < NEAR_SHARE) return warnings;
  const fullest = `Shard ${shards[shares.indexOf(most)]?.shard} is ${Math.floor(100 * most)}% full`;
  return [...warnings, `${fullest}, and a full shard refuses puts. Multiply "shards", or delete keys.`];
}
