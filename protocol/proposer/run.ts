import { shardOf } from "../values/keys.ts";
import type { Job } from "./job.ts";
import { propose } from "./propose.ts";
import { runRegister } from "./register.ts";
import type { Session } from "./session.ts";

/** Brings jobs on distinct keys to rest, on whichever shards. A job that meets an intent is left blocked. */
export async function runJobs(session: Session, jobs: readonly Job[]): Promise<void> {
  const { shards, mode } = session.config;
  const byShard = Map.groupBy(jobs, ({ key }) => shardOf(key, shards));
  const run = mode === "register" ? runRegister : propose;
  await session.parallel([...byShard], (branch, [shard, group]) => run(branch, shard, group));
}
