import type { StoreConfig } from "../../protocol/epochs/config.ts";
import type { Region } from "../../protocol/epochs/regions.ts";
import { declare } from "./declare.ts";
import type { Random } from "./world/random.ts";

export const REGIONS: readonly Region[] = ["enam", "wnam", "weur", "eeur", "apac", "oc", "apac-ne", "apac-se"];

/** Any rule, in any shape that the schema allows and that is small enough to be quick. */
export function drawConfig(
  random: Random,
  fixed: Pick<StoreConfig, "mode" | "shards">,
  avoided: readonly Region[] = [],
): StoreConfig {
  const rule = random.weighted({ voting: 4, grid: 1.5, robust: 2, witness: 2.5 });
  const sizes = {
    voting: [1, 2, 3, 3, 3, 3, 4, 5],
    grid: [4, 4, 5, 6],
    robust: [2, 3, 3, 4, 5],
    witness: [2, 2, 3, 4],
  };
  const count = rule === "grid" && random.chance(0.1) ? 9 : random.pick(sizes[rule]);
  const order = random.shuffled(REGIONS).sort((a, b) => Number(avoided.includes(a)) - Number(avoided.includes(b)));
  const regions = order.slice(0, random.whole(Math.min(count, 2), 4));
  const replicas = Array.from({ length: count }, (_, slot) => regions[slot % regions.length]);
  const settings = {
    voting: () => ({ dynamic: random.chance(0.5), ...(random.chance(0.35) && drawVotes(random, count)) }),
    grid: () => ({ dynamic: random.chance(0.6), ...(random.chance(0.3) && { columns: random.whole(1, 3) }) }),
    robust: () => ({}),
    witness: () => ({ witnesses: random.pick([0, 1, 1, 1, 2, 3]), volatile: random.chance(0.35) }),
  };
  return declare({
    rule,
    replicas,
    spares: order.slice(4, 4 + random.whole(0, 2)),
    copies: Math.min(count, random.pick([1, 2, 2, 2, 3])),
    replaceAfterSeconds: random.pick([0, 1, 3, 600]),
    mode: fixed.mode,
    shards: fixed.shards,
    ...settings[rule](),
  });
}

/** The same store with local reads, if it may have them. */
export function withLeases(random: Random, config: StoreConfig): StoreConfig {
  if (config.rule === "grid" || config.mode === "register") return config;
  return { ...config, localReads: true, leaseMs: random.pick([500, 500, 500, 1500, 1500, 5000]) };
}

/** Two of its read quorums need not meet, so a watcher may follow one and read from another. */
export function drawSmallReads(random: Random, config: StoreConfig): StoreConfig {
  const { mode, shards } = config;
  const replicas = random.shuffled(REGIONS).slice(0, random.pick([4, 5]));
  const rule = random.chance(0.5) ? { rule: "grid" } : { read: 2, write: replicas.length - 1 };
  return declare({ replicas, mode, shards, ...rule });
}

function drawVotes(random: Random, count: number): { votes: number[]; read: number; write: number } {
  const isWeighted = random.chance(0.5);
  const votes = Array.from({ length: count }, (_, slot) => (isWeighted ? random.whole(slot === 0 ? 1 : 0, 3) : 1));
  const total = votes.reduce((sum, weight) => sum + weight, 0);
  const read = random.whole(1, total);
  return { votes: random.shuffled(votes), read, write: total - read + 1 };
}
