// A shard owns the keys whose hash, divided by its count of shards, leaves its own number. Shards split at different
// moments, so their counts may differ. Together they always own each key once.

import { shardOf } from "../values/keys.ts";
import { LIMITS } from "../values/limits.ts";
import type { StoreConfig } from "./config.ts";
import type { Epoch, Split } from "./epoch.ts";

export interface Share {
  readonly shard: number;
  readonly shards: number;
}

export const shareOf = ({ shard, config }: Epoch): Share => ({ shard, shards: config.shards });

export const isIn = ({ shard, shards }: Share, key: string): boolean => shardOf(key, shards) === shard;

export const owns = ({ shard, config }: Epoch, key: string): boolean => shardOf(key, config.shards) === shard;

/** A shard's number is a hash that it owns, so one that is missing leaves a low hash without an owner. */
export function ownEveryKey(epochs: readonly Epoch[]): boolean {
  const hashes = Array.from({ length: LIMITS.shards }, (_, hash) => hash);
  return hashes.every((hash) => epochs.some(({ shard, config }) => hash % config.shards === shard));
}

/** A key that the message names and the shard does not own, if there is one. */
export function strayKeyIn(epoch: Epoch, message: object): string | undefined {
  const { items = [] } = message as { readonly items?: readonly { readonly key: string }[] };
  return epoch.config.shards === 1 ? undefined : items.find(({ key }) => !owns(epoch, key))?.key;
}

/** The shards below this count were formed. All others are born of splits. */
export const formedShardsOf = ({ formedShards, config }: Epoch): number => formedShards ?? config.shards;

export function childrenOf(split: Split): Epoch[] {
  return split.children.map((seats) => ({ ...split.shared, ...seats, birth: split }));
}

/** The split that begins this epoch, if one does. */
export function newSplitIn({ splits, number }: Epoch): Split | undefined {
  return splits?.find(({ shared }) => shared.number === number);
}

/** The parent's epoch once it has given the children their keys. */
export function afterSplit(parent: Epoch, split: Split): Epoch {
  const { config, formedShards } = split.shared;
  const splits = [...(parent.splits ?? []), split];
  return { ...parent, config: { ...parent.config, shards: config.shards }, formedShards, splits };
}

/** Whether a parent that still owns this child's keys was recovered without knowing of it. */
export function isUndoneBy({ recovered = 0 }: Epoch, child: Epoch): boolean {
  return child.number < recovered;
}

/** The next count on the way to the declared one, by the smallest step there is. Null if there is no way, or no need. */
export function nextCount(shards: number, declared: number): number | null {
  for (let count = 2 * shards; count <= declared; count += shards) if (declared % count === 0) return count;
  return null;
}

/** The shards from which this one may have come, if it is one of `shards`. */
export function ancestorsOf({ shard, shards }: Share): number[] {
  const counts = Array.from({ length: shard }, (_, index) => index + 1);
  return counts.filter((count) => shards % count === 0).map((count) => shard % count);
}

/** Says why a store whose shards have these counts cannot grow to its declaration, or null if it can. */
export function countRefusal({ name, shards }: StoreConfig, counts: readonly number[]): string | null {
  const fits = (count: number): boolean => counts.every((present) => count % present === 0);
  if (fits(shards)) return null;
  const choices = Array.from({ length: LIMITS.shards }, (_, index) => index + 1).filter(fits);
  const cure = choices.length > 0 ? `Declare one of ${choices.join(", ")}` : "Restore a backup into a new store";
  return (
    `Store "${name}" is declared with shards = ${shards}, but its keys are divided by ${[...new Set(counts)].join(" and ")}. ` +
    `"shards" can only be multiplied. The store goes on serving as it is. ${cure}.`
  );
}
