import { type Epoch, UNKNOWN_EPOCH } from "../../epochs/epoch.ts";
import { coverAllKeys } from "../../proposer/layout.ts";
import { ELSEWHERE, persist } from "../../proposer/persist.ts";
import { ANY_REPLICA, EMPTY_READ } from "../../proposer/plans.ts";
import type { Session } from "../../proposer/session.ts";
import type { Failure } from "../../values/failure.ts";
import type { KeyFilter } from "../../values/keys.ts";

/** The epochs of the shards that hold a filter's keys. Unless they must be fresh, those that are known will do. */
export async function shardsToWatch(session: Session, filter: KeyFilter, isFresh: boolean): Promise<Epoch[] | Failure> {
  // If the store was formed as it is declared, a presumed epoch names the keys that its shard began with.
  const isPresumable = (): boolean => session.memory.directory.formedShards === session.config.shards;
  const find = (branch: Session, shard: number): Promise<{ readonly epoch: Epoch } | Failure> =>
    isFresh || (branch.epoch(shard).number === UNKNOWN_EPOCH && !isPresumable())
      ? persist(branch, shard, { type: "read", body: () => EMPTY_READ, ...ANY_REPLICA })
      : Promise.resolve({ epoch: branch.epoch(shard) });
  if (!filter.exact) {
    const first = isFresh ? null : await find(session, 0);
    if (first !== null && "kind" in first && first.kind === "failed") return first;
    const found = await coverAllKeys(session, find);
    return "kind" in found ? found : found.map(({ epoch }) => epoch);
  }
  for (;;) {
    const shard = session.shardOf(filter.key);
    const found = await find(session, shard);
    if (!("epoch" in found) && found !== ELSEWHERE) return found;
    if ("epoch" in found && session.shardOf(filter.key) === shard) return [found.epoch];
  }
}
