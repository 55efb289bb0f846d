// Work on every shard, when the shards may be other than the router thinks, or may split meanwhile.

import type { Epoch } from "../epochs/epoch.ts";
import type { Failure } from "../values/failure.ts";
import { ELSEWHERE } from "./persist.ts";
import { peek } from "./search.ts";
import type { Session } from "./session.ts";

type Visit<T> = (branch: Session, shard: number) => Promise<T>;

/** Answers whose epochs together own every key. A shard that is seen to have split since it answered is asked again. */
export async function coverAllKeys<T extends { readonly epoch: Epoch }>(
  session: Session,
  visit: Visit<T | Failure>,
): Promise<T[] | Failure> {
  const answers = new Map<number, T>();
  const isOpen = (shard: number): boolean =>
    answers.get(shard)?.epoch.config.shards !== session.epoch(shard).config.shards;
  for (;;) {
    const { shards } = session;
    const open = shards.filter(isOpen);
    if (open.length === 0) return shards.map((shard) => answers.get(shard) as T);
    for (const [index, answer] of (await session.parallel(open, visit)).entries()) {
      const shard = open[index] as number;
      if ("epoch" in answer) answers.set(shard, answer);
      else if (answer !== ELSEWHERE && session.shards.includes(shard)) return answer;
    }
  }
}

/** Visits each shard once, those that the visits reveal too. It needs no quorum. */
export async function visitShards<T>(session: Session, visit: Visit<T>): Promise<T[]> {
  await explore(session);
  const results = new Map<number, T>();
  for (;;) {
    const { shards } = session;
    const open = shards.filter((shard) => !results.has(shard));
    if (open.length === 0) return shards.map((shard) => results.get(shard) as T);
    for (const [index, result] of (await session.parallel(open, visit)).entries()) {
      results.set(open[index] as number, result);
    }
  }
}

/** Follows the splits down from shard 0, at one quick trip for each, where a visit might wait for a silent replica. */
async function explore(session: Session): Promise<void> {
  const { config, memory } = session;
  const { directory } = memory;
  if (directory.formedShards === undefined && config.shards > 1) await peek(session, 0);
  const seen = new Set<number>();
  for (;;) {
    const most = Math.max(config.shards, ...directory.counts);
    const mayHaveSplit = (shard: number): boolean =>
      (memory.epoch(shard)?.config.shards ?? directory.formedShards ?? most) < most;
    const open = session.shards.filter((shard) => !seen.has(shard) && mayHaveSplit(shard));
    if (open.length === 0) return;
    for (const shard of open) seen.add(shard);
    await session.parallel(open, peek);
  }
}
