import { NEAR_SHARE, OBJECT_CALLS_A_SECOND } from "../client/capacity.ts";
import { TUNING } from "../protocol/network/tuning.ts";
import { LIMITS } from "../protocol/values/limits.ts";

/** What the busiest replica would bear if the store had one shard. */
export interface Demand {
  readonly callsASecond: number;
  readonly bytes: number;
}

/**
 * A count that the store can grow to, at which no shard nears a limit. Null if there is none.
 * A doubling comes first, since it leaves the most ways to grow again.
 */
export function suggestedShards(declared: number, { callsASecond, bytes }: Demand): number | null {
  const needed = Math.max(callsASecond / OBJECT_CALLS_A_SECOND, bytes / TUNING.fullBytes) / NEAR_SHARE;
  const factors = Array.from({ length: Math.floor(LIMITS.shards / declared) }, (_, index) => index + 1);
  const enough = factors.filter((factor) => factor * declared > needed);
  const factor = enough.find((each) => Number.isInteger(Math.log2(each))) ?? enough[0];
  return factor === undefined ? null : factor * declared;
}
