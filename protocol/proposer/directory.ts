import { type Epoch, UNKNOWN_EPOCH } from "../epochs/epoch.ts";
import { ancestorsOf, childrenOf, formedShardsOf, shareOf } from "../epochs/shares.ts";
import { hashKey } from "../values/keys.ts";
import { LIMITS } from "../values/limits.ts";

const EVERY_SHARD = Array.from({ length: LIMITS.shards }, (_, shard) => shard);

/**
 * The latest epoch that a router has learnt of each shard, and so where it sends each key. The declared count is only
 * a first guess. A wrong one costs a trip, since a replica refuses the keys that its shard does not own.
 */
export class Directory {
  /** The count that the store was formed with. Undefined until an epoch is known. */
  formedShards: number | undefined;
  readonly #epochs = new Map<number, Epoch>();
  /** The counts that the known epochs have. There is one, except during a split. */
  #counts: number[] = [];
  /** Shards that were guessed at and found not to exist. If they come to, their parents will say so. */
  readonly #unborn = new Set<number>();

  get counts(): readonly number[] {
    return this.#counts;
  }

  epoch(shard: number): Epoch | undefined {
    return this.#epochs.get(shard);
  }

  /** Says whether it was news. */
  learn(epoch: Epoch): boolean {
    if (epoch.number <= (this.#epochs.get(epoch.shard)?.number ?? UNKNOWN_EPOCH)) return false;
    this.#epochs.set(epoch.shard, epoch);
    for (const child of (epoch.splits ?? []).flatMap(childrenOf)) this.learn(child);
    this.#recount();
    return true;
  }

  noteUnborn(shard: number): void {
    this.#unborn.add(shard);
  }

  /** For a shard of a store that was destroyed, when the new store has no such shard. */
  forget(shard: number): void {
    this.#epochs.delete(shard);
    this.#unborn.add(shard);
    this.#recount();
  }

  shardOf(key: string, declared: number): number {
    const isWhole = this.#counts.length === 1 && this.#counts[0] === 1;
    return isWhole ? 0 : this.#shardAt(hashKey(key), declared);
  }

  /** Every shard that some key would be sent to. A shard's own number is a hash that it owns. */
  shards(declared: number): number[] {
    return EVERY_SHARD.filter((shard) => shard < (this.formedShards ?? 0) || this.#shardAt(shard, declared) === shard);
  }

  /** Gives up a wrong guess, or a child that a recovery undid, once its keys are known to be elsewhere. Says if it did. */
  giveUp(shard: number, declared: number): boolean {
    if (this.shards(declared).includes(shard)) return false;
    this.#unborn.add(shard);
    return true;
  }

  /** The shards that may own this one's keys: a guess may be unborn, and a recovery may have undone a known child. */
  possibleOwners(shard: number, declared: number): number[] {
    const known = this.#epochs.get(shard);
    if (known) return shard < formedShardsOf(known) ? [] : [...new Set(ancestorsOf(shareOf(known)))];
    const ancestors = [declared, ...this.#counts].flatMap((shards) => ancestorsOf({ shard, shards }));
    return [...new Set(ancestors)].filter((ancestor) => !this.#epochs.has(ancestor));
  }

  #recount(): void {
    const epochs = [...this.#epochs.values()];
    this.#counts = [...new Set(epochs.map(({ config }) => config.shards))];
    // Any other epoch may be of a store that was destroyed.
    const [latest] = epochs.sort((a, b) => b.number - a.number);
    this.formedShards = latest && formedShardsOf(latest);
  }

  #shardAt(hash: number, declared: number): number {
    let owner: Epoch | undefined;
    for (const count of this.#counts) {
      const epoch = this.#epochs.get(hash % count);
      // A key's epochs are numbered upwards from parent to child, so the highest claim is the latest.
      if (epoch?.config.shards === count && epoch.number > (owner?.number ?? UNKNOWN_EPOCH)) owner = epoch;
    }
    if (owner) return owner.shard;
    const isPossible = declared % (this.formedShards ?? 1) === 0;
    const guesses = (isPossible ? [declared, ...this.#counts] : this.#counts).map((count) => hash % count);
    return (
      guesses.find((shard) => !this.#epochs.has(shard) && !this.#unborn.has(shard)) ?? hash % (this.formedShards ?? 1)
    );
  }
}
