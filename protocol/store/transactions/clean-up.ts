import { Allowance, OVER_ALLOWANCE } from "../../proposer/allowance.ts";
import { Job, untagged } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import type { Resolution } from "../../values/change.ts";
import { decisionIn } from "./decisions.ts";

/** A transaction's keys are often busy, and a write-back would only get in the way of the write that it met. */
const REREADS = 4;

/** Clears intents, on distinct keys, and returns the keys on which it could not. */
export async function clearIntents(session: Session, intents: ReadonlyMap<string, Resolution>): Promise<string[]> {
  const jobs = Array.from(
    intents,
    ([key, resolution]) => new Job(key, [], { resolution, start: "preparing", wantsValue: true }),
  );
  await runJobs(session, jobs);
  return jobs.filter(({ results }) => results === null).map(({ key }) => key);
}

/**
 * Deletes the records of committed attempts, and says how many are gone.
 * Their intents must be gone first, or they would be taken for aborted.
 */
export async function forget(session: Session, records: readonly { key: string; attempt: string }[]): Promise<number> {
  const jobs = records.map(({ key, attempt }) => new Job(key, [{ kind: "forget", attempt }]));
  await runJobs(session, jobs);
  return jobs.filter(({ results }) => results !== null).length;
}

interface Decided {
  readonly key: string;
  readonly attempt: string;
  readonly keys: readonly string[];
}

/**
 * Finishes the transactions whose records have these keys, and deletes the records, all in the same few rounds.
 * Those for which there was no room are `untried`.
 */
export async function cleanUp(
  session: Session,
  recordKeys: readonly string[],
): Promise<{ finished: number; untried: Set<string> }> {
  const allowance = new Allowance();
  const reads = recordKeys.map((key) => untagged(key, { kind: "get" }, { allowance }));
  await runJobs(session, reads);

  const decided: Decided[] = [];
  const keys = new Set<string>();
  const untried = new Set<string>();
  let idle = 0;
  for (const read of reads) {
    const result = read.result(0);
    // The sweep has chosen by one clock alone, and a record that goes early lets a repeat commit again.
    const isEarly = result.kind === "found" && (result.entry.expiresAtMs ?? 0) > session.nowMs;
    if (result.kind === "absent" || isEarly) idle += 1;
    else if (result === OVER_ALLOWANCE || keys.size >= 2 * session.host.tuning.sweepKeys) untried.add(read.key);
    else if (result.kind === "found") {
      const decision = decisionIn(result.entry);
      decided.push({ key: read.key, attempt: result.entry.metadata ?? "", keys: decision.keys });
      for (const key of decision.keys) keys.add(key);
    }
  }
  const unclear = await clearCommitted(session, [...keys], new Set(decided.map(({ attempt }) => attempt)));
  const clear = decided.filter((transaction) => !transaction.keys.some((key) => unclear.has(key)));
  return { finished: idle + (await forget(session, clear)), untried };
}

/** Reads first, since nearly all keys are clear already. Returns those that may still hold one of these attempts. */
async function clearCommitted(
  session: Session,
  keys: readonly string[],
  attempts: ReadonlySet<string>,
): Promise<Set<string>> {
  const looks = keys.map((key) => new Job(key, [], { rereads: REREADS }));
  // The keys may lie on a shard that is down, and this one's expiries must not wait long for it.
  await runJobs(session.leaving(session.remainingMs / 2), looks);
  const unseen: string[] = [];
  const intents = new Map<string, Resolution>();
  for (const { key, state } of looks) {
    const attempt = state.name === "answered" ? state.record?.intent?.attempt.id : undefined;
    if (state.name !== "answered") unseen.push(key);
    else if (attempt !== undefined && attempts.has(attempt)) intents.set(key, { attempt, committed: true });
  }
  return new Set([...unseen, ...(await clearIntents(session, intents))]);
}
