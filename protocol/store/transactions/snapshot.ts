import { Allowance } from "../../proposer/allowance.ts";
import { Job } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import type { Failure } from "../../values/failure.ts";
import type { Committed, Transaction } from "../../values/operations.ts";
import { KeyJobs } from "./key-jobs.ts";

const MOST_TRIES = 2;

/**
 * A transaction that only reads, with no intents. Every key is read, and then looked at again. Versions only rise, so
 * if none has changed, the keys held these values together between the two. Null if they would not keep still.
 */
export async function snapshot(session: Session, transaction: Transaction): Promise<Committed | Failure | null> {
  const { host } = session;
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const reads = new KeyJobs(transaction, { allowance: new Allowance() });
    const purges = purgesOf(session, reads.all);
    await runJobs(session, reads.all);
    // Waiting for an intent is left to the fallback, which has a place in the queue.
    if (reads.all.some(({ blocked }) => blocked !== null)) continue;
    const { answer } = reads;
    if (answer.kind === "failed" || reads.all.length === 1) return answer;

    const looks = reads.all.map(({ key }) => new Job(key, []));
    await runJobs(session, looks);
    const purgesSince = purgesOf(session, looks);
    const isStill = (look: Job, index: number): boolean => {
      const read = (reads.all[index] as Job).state;
      if (look.state.name !== "answered" || read.name !== "answered") return false;
      const { version = null, intent } = look.state.record ?? {};
      // A staged write may have committed. A key with no version may have come and gone, if it could be purged since.
      if (intent?.staged || (version === null && purgesSince[index] !== purges[index])) return false;
      return version === (read.record?.version ?? null);
    };
    if (looks.every(isStill)) {
      host.trace("snapshot.taken");
      return answer;
    }
  }
  host.trace("snapshot.fell-back");
  return null;
}

function purgesOf(session: Session, jobs: readonly Job[]): number[] {
  return jobs.map(({ key }) => session.epoch(session.shardOf(key)).purge.epoch);
}
