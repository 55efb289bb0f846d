import { shardOf } from "../values/keys.ts";
import { LIMITS } from "../values/limits.ts";
import type { Job } from "./job.ts";
import { propose } from "./propose.ts";
import { runRegister } from "./register.ts";
import type { Session } from "./session.ts";

/** Brings jobs on distinct keys to rest, on whichever shards. A job that meets an intent is left blocked. */
export async function runJobs(session: Session, jobs: readonly Job[]): Promise<void> {
  const { shards, mode } = session.config;
  const pages: { shard: number; jobs: Job[] }[] = [];
  for (const [shard, group] of Map.groupBy(jobs, ({ key }) => shardOf(key, shards))) {
    // A sweep has more keys than any request, and must hold up a replica no longer than one does.
    while (group.length > 0) pages.push({ shard, jobs: group.splice(0, LIMITS.batchOps) });
  }
  const run = mode === "register" ? runRegister : propose;
  await session.parallel(pages, (branch, page) => run(branch, page.shard, page.jobs));
}
