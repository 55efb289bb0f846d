import type { Epoch, Member } from "../../epochs/epoch.ts";
import { distinctSites, replicaSites } from "../../epochs/sites.ts";
import { type Facts, successorOf } from "./succession.ts";

/** A recovery skips this many epoch numbers, to outrank any epoch that the lost nodes decided without the survivors. */
const LEAP = 1000;

/** Waits for no one. Its purge makes the lost nodes discard what they hold, should they ever return. */
export function recoveryFacts(facts: Facts): Facts {
  const { number, purge } = facts.epoch;
  return { ...facts, mayShrink: true, isOverdue: () => true, purge: { ...purge, epoch: number + LEAP } };
}

export function recoveredEpoch(facts: Facts): Epoch | null {
  const next = successorOf(facts);
  if (next === null) return null;
  const number = facts.epoch.number + LEAP;
  const reason = `recovered from the survivors; ${next.history.at(-1)?.reason}`;
  return {
    ...next,
    number,
    recovered: number,
    history: next.history.with(-1, { epoch: number, atMs: facts.nowMs, reason }),
  };
}

/** Every replica that answers and holds anything, member or not. */
export function survivorsIn({ epoch, reports }: Facts): Member[] {
  return distinctSites([...epoch.replicas, ...replicaSites(epoch.config, epoch.shard)]).flatMap((site) => {
    const report = reports.get(site.name);
    return report?.replica?.head ? [{ ...site, incarnation: report.incarnation }] : [];
  });
}
