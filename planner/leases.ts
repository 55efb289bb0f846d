import type { StoreConfig } from "../protocol/epochs/config.ts";
import { leaseCycle } from "./lease-cycle.ts";
import { MEASURED, type Usage } from "./measured.ts";
import { AWAKE_DOLLARS_A_SECOND, priceOf, total } from "./prices.ts";
import { trafficShares } from "./traffic.ts";
import { type Times, timesFrom } from "./trips.ts";

/** What a read costs with leases, when reads are spread evenly over the replicas. */
export interface LeasedRead {
  readonly localShare: number;
  /** Renewals included. */
  readonly usage: Usage;
  /** The duration for which leases keep the replicas awake, in dollars for a million reads. */
  readonly awakeDollars: number;
}

/** What `localReads` does to a store. */
export interface LeasePlan {
  readonly readsASecondAtEachReplica: number;
  readonly localShare: number;
  readonly dollarsPerMillionReads: { readonly without: number; readonly with: number; readonly awake: number };
  /** From this many reads a second at each replica, leases lower the bill. Null if they never do. */
  readonly breakEven: number | null;
  readonly times: readonly Times[];
}

/** No replica serves more. */
const MOST_READS_A_SECOND = 10_000;
const SEARCH_STEP = 1.01;

export function leasePlan(config: StoreConfig, readsASecond: number): LeasePlan {
  const readAt = leasedReads(config);
  const rate = readsASecond / config.shards / config.replicas.length;
  const { localShare, usage, awakeDollars } = readAt(rate);
  const without = priceOf(total([quorumSize(config), MEASURED.read]));
  const pays = ({ usage, awakeDollars }: LeasedRead): boolean => priceOf(usage) + awakeDollars < without;
  let breakEven: number | null = null;
  for (let tried = MOST_READS_A_SECOND; tried >= 1 && pays(readAt(tried)); tried /= SEARCH_STEP) breakEven = tried;
  return {
    readsASecondAtEachReplica: rate,
    localShare,
    dollarsPerMillionReads: { without, with: priceOf(usage), awake: awakeDollars },
    breakEven,
    times: [...new Set(config.replicas)].map((region) => timesFrom(config, region)),
  };
}

/** By the reads a second that reach each replica of a shard. */
export function leasedReads(config: StoreConfig): (readsASecond: number) => LeasedRead {
  const replicas = config.replicas.length;
  const quorum = quorumSize(config);
  const tripMs = config.replicas.reduce((sum, region) => sum + timesFrom(config, region).withoutMs.read, 0) / replicas;
  return (readsASecond) => {
    const { localShare, askingsASecond, lapsesASecond, grantedShare } = leaseCycle(
      readsASecond,
      config.leaseMs ?? 0,
      tripMs,
    );
    const each = (aSecond: number): number => (readsASecond === 0 ? 0 : aSecond / readsASecond);
    // Every replica is a grantor to every other, so one lease keeps them all awake.
    const awakeShare = 1 - (1 - grantedShare) ** replicas;
    return {
      localShare,
      usage: total(
        [localShare + (1 - localShare) * quorum, MEASURED.read],
        [each(askingsASecond) * (replicas - 1), MEASURED.grant],
        [each(lapsesASecond) * (replicas - 1), MEASURED.grantRecord],
      ),
      awakeDollars: 1e6 * AWAKE_DOLLARS_A_SECOND * each(awakeShare),
    };
  };
}

function quorumSize(config: StoreConfig): number {
  return trafficShares(config).reduce((sum, { asked }) => sum + asked, 0);
}
