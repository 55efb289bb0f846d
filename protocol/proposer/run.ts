import { shardOf } from "../values/keys.ts";
import { type Allowance, unlimited } from "./allowance.ts";
import { propose } from "./propose.ts";
import { runRegister } from "./register.ts";
import type { Session } from "./session.ts";
import type { Task } from "./task.ts";

/** Brings tasks on distinct keys to rest, on whichever shards. A task that meets an intent is left blocked. */
export async function runOnce(
  session: Session,
  tasks: readonly Task[],
  allowance: Allowance = unlimited(),
): Promise<void> {
  const { shards, mode } = session.config;
  const byShard = Map.groupBy(tasks, ({ key }) => shardOf(key, shards));
  const run = mode === "register" ? runRegister : propose;
  await session.parallel([...byShard], (branch, [shard, group]) => run(branch, shard, group, allowance));
}
