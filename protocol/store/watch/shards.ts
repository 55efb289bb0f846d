import { type Epoch, UNKNOWN_EPOCH } from "../../epochs/epoch.ts";
import { ownEveryKey, owns } from "../../epochs/shares.ts";
import { coverAllKeys } from "../../proposer/layout.ts";
import { ELSEWHERE, persist } from "../../proposer/persist.ts";
import { ANY_REPLICA, EMPTY_READ } from "../../proposer/plans.ts";
import type { Session } from "../../proposer/session.ts";
import type { Failure } from "../../values/failure.ts";
import type { KeyFilter } from "../../values/keys.ts";

/**
 * The epochs of the shards that hold a filter's keys. Unless they must be fresh, those that are known will do if they
 * own all of those keys. After a recovery or in a new store they may not, and no replica would say so.
 */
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
    if ("kind" in found) return found;
    const epochs = found.map(({ epoch }) => epoch);
    return isFresh || ownEveryKey(epochs) ? epochs : shardsToWatch(session, filter, true);
  }
  for (;;) {
    const shard = session.shardOf(filter.key);
    const found = await find(session, shard);
    if (!("epoch" in found) && found !== ELSEWHERE) return found;
    if (!("epoch" in found) || session.shardOf(filter.key) !== shard) continue;
    return isFresh || owns(found.epoch, filter.key) ? [found.epoch] : shardsToWatch(session, filter, true);
  }
}
