// A split is a change of epoch whose successor owns fewer keys, and names the first epochs of the shards that own the
// rest. Their replicas are filled like any joiner, so the one vote decides all of them.

import type { StoreConfig } from "../../epochs/config.ts";
import {
  type Epoch,
  type EpochChange,
  isClosed,
  isUpgraded,
  presumedEpoch,
  type Seats,
  type Split,
} from "../../epochs/epoch.ts";
import { afterSplit, childrenOf, formedShardsOf, isUndoneBy, newSplitIn, nextCount } from "../../epochs/shares.ts";
import { coordinatorSites, replicaSites, standInSites, witnessSites } from "../../epochs/sites.ts";
import { ask } from "../../network/ask.ts";
import type { Host } from "../../network/host.ts";
import { LIMITS } from "../../values/limits.ts";
import { askAll, newsIn, without } from "./reports.ts";
import { type Facts, successorOf } from "./succession.ts";

/**
 * The successor with one split towards the declared count. Null if none is wanted, or a child could not serve.
 * `cutOff` are nodes that data cannot reach.
 */
export async function withSplit(
  host: Host,
  facts: Facts,
  next: Epoch,
  declared: number,
  cutOff: readonly string[],
): Promise<Epoch | null> {
  const from = next.config.shards;
  const shards = nextCount(from, declared);
  // A replica of the first release would go on serving the keys that it had given away.
  if (shards === null || isClosed(next) || !isUpgraded(facts.epoch)) return null;
  const config = { ...next.config, shards };
  const numbers = Array.from({ length: shards / from - 1 }, (_, index) => next.shard + (index + 1) * from);
  const children = await Promise.all(numbers.map((shard) => seatsOf(host, facts, config, shard, cutOff)));
  if (!children.every((child) => child !== null)) return null;

  const { number, shard, purge, recovered, restore } = next;
  const inherited = { number, purge, ...(recovered !== undefined && { recovered }), ...(restore && { restore }) };
  const change = (reason: string): EpochChange => ({ epoch: next.number, atMs: facts.nowMs, reason });
  const history = [change(`split from shard ${shard}`)];
  const shared = { ...inherited, config, retired: [], formedShards: formedShardsOf(next), history };
  const reason = `gave keys to ${numbers.length === 1 ? "shard" : "shards"} ${numbers.join(", ")}`;
  return afterSplit({ ...next, history: next.history.with(-1, change(reason)) }, { from, shared, children });
}

/** The best that a child's declared nodes can do, by the rules for a move to new ones. */
async function seatsOf(
  host: Host,
  facts: Facts,
  config: StoreConfig,
  shard: number,
  cutOff: readonly string[],
): Promise<Seats | null> {
  const homes = replicaSites(config, shard);
  // Where the parent has a stand-in, the region has been away long enough for the child to need one too.
  const hasStandIn = facts.epoch.replicas.some(({ name }) => name.includes("@"));
  const standIns = hasStandIn ? homes.flatMap((home) => standInSites(config, home)) : [];
  const sites = [...homes, ...standIns, ...witnessSites(config, shard)];
  const reports = without(await askAll(host, sites, { type: "poll", epoch: null, isCheck: false }), cutOff);
  const born = newsIn(reports);
  if (born && !isUndoneBy(facts.epoch, born)) return null;
  const epoch = { ...presumedEpoch(config, shard), replicas: [] };
  const child = successorOf({
    ...facts,
    epoch,
    config,
    reports,
    mayJoin: () => true,
    isOverdue: () => hasStandIn,
    mayShrink: false,
    leftovers: [],
  });
  return child && isUpgraded(child)
    ? { shard, shape: child.shape, replicas: child.replicas, voters: child.voters }
    : null;
}

/** Tells the children of a split that has been decided, and has their coordinators go on towards the declaration. */
export function announceChildren(host: Host, decided: Epoch, declared: StoreConfig | null): Promise<unknown> {
  const split = newSplitIn(decided);
  const announce = async (epoch: Epoch): Promise<void> => {
    const { shard, replicas, voters, config } = epoch;
    await askAll(host, [...replicas, ...voters], { type: "poll", epoch, isCheck: true });
    const home = replicas.find(({ incarnation }) => incarnation !== null)?.region;
    const coordinator = coordinatorSites(config, shard).find(({ region }) => region === home);
    if (declared === null || coordinator === undefined) return;
    const check = {
      type: "check",
      config: declared,
      shard,
      mode: "routine",
      known: epoch,
      join: false,
      waitMs: 1,
    } as const;
    await ask(host, coordinator, check, host.tuning.pollTimeoutMs);
  };
  return Promise.all((split ? childrenOf(split) : []).map(announce));
}

/** For a recovery: the splits that the lost replicas decided without the survivors, as their children remember them. */
export async function missedSplits(host: Host, epoch: Epoch, declared: StoreConfig): Promise<Split[]> {
  const splits: Split[] = [];
  // By whatever factor a shard splits, its first child is one count above it.
  for (let from = epoch.config.shards; epoch.shard + from < LIMITS.shards; ) {
    const sites = [epoch.config, declared].flatMap((config) => replicaSites(config, epoch.shard + from));
    const peeks = await Promise.all(sites.map((site) => ask(host, site, { type: "peek" }, host.tuning.pollTimeoutMs)));
    const split = peeks.map((peek) => peek?.epoch?.birth).find((birth) => birth && birth.shared.number > epoch.number);
    if (split?.from !== from) break;
    splits.push(split);
    from = split.shared.config.shards;
  }
  return splits;
}
