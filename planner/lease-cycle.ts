import { HOLDER_SHARE } from "../protocol/nodes/replica/leases/lease.ts";

/** What one replica's leases come to in the long run. */
export interface LeaseCycle {
  /** The share of its reads that find a lease. */
  readonly localShare: number;
  readonly askingsASecond: number;
  readonly lapsesASecond: number;
  /** The share of the time for which its grants are live. */
  readonly grantedShare: number;
}

/**
 * Follows a replica from one asking to the next, while reads arrive at random. It asks at the first read in the second
 * half of a term or later, unless that read comes a whole term after the one before. `tripMs` is how long grants take.
 */
export function leaseCycle(readsASecond: number, leaseMs: number, tripMs: number): LeaseCycle {
  if (readsASecond === 0) return { localShare: 0, askingsASecond: 0, lapsesASecond: 0, grantedShare: 0 };
  // Times are counted in reads: the mean gap between two is 1.
  const [lease, half] = [leaseMs, (HOLDER_SHARE * leaseMs) / 2].map((ms) => (readsASecond * ms) / 1000) as [
    number,
    number,
  ];
  const trip = Math.min(half, (readsASecond * tripMs) / 1000);
  const within = (time: number): number => -Math.expm1(-time);

  const aloneChance = Math.exp(-2 * half) * (1 + half);
  const reads = half + 1 + aloneChance / within(2 * half);
  // While the grants are on their way, a read finds a lease only if the term before is still running.
  const uncovered = Math.exp(trip - half) - Math.exp(-half);
  const askingsASecond = readsASecond / reads;
  return {
    localShare: (half - uncovered + within(half)) / reads,
    askingsASecond,
    lapsesASecond: askingsASecond * Math.max(aloneChance, Math.exp(half - lease)),
    grantedShare: (half + within(lease - half)) / reads,
  };
}
