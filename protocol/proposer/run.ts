import { LIMITS } from "../values/limits.ts";
import type { Job } from "./job.ts";
import { propose } from "./propose.ts";
import { runRegister } from "./register.ts";
import type { Session } from "./session.ts";

/** Brings jobs on distinct keys to rest, on whichever shards. A job that meets an intent is left blocked. */
export async function runJobs(session: Session, jobs: readonly Job[]): Promise<void> {
  const run = session.config.mode === "register" ? runRegister : propose;
  const lanes = [...Map.groupBy(jobs, ({ key }) => session.shardOf(key))].flatMap(([shard, group]) =>
    lanesOf(group).map((pages) => ({ shard, pages })),
  );
  await session.parallel(lanes, async (branch, { shard, pages }) => {
    for (const page of pages) {
      for (const job of page) job.failIfOverAllowance();
      await run(branch, shard, page);
    }
  });
  // Their keys have turned out to be another shard's.
  const moved = jobs.filter(({ isOpen }) => isOpen);
  if (moved.length > 0) await runJobs(session, moved);
}

/**
 * A sweep has more keys than any request, and goes by pages so as to hold up a replica no longer than one does.
 * Pages run side by side, unless they fetch values: then memory holds only one.
 */
function lanesOf(jobs: readonly Job[]): (readonly Job[])[][] {
  const size = LIMITS.batchOps;
  if (jobs.length <= size) return [[jobs]];
  const pages = Array.from({ length: Math.ceil(jobs.length / size) }, (_, page) =>
    jobs.slice(page * size, (page + 1) * size),
  );
  return jobs.some(({ tactics }) => tactics.wantsValue) ? [pages] : pages.map((page) => [page]);
}
