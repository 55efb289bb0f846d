import { Job } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import type { Blocked } from "../../values/change.ts";
import { assert } from "../../values/failure.ts";
import { transactionKey } from "../../values/keys.ts";
import type { Attempt } from "../../values/record.ts";
import { priorityOf } from "../../values/record.ts";
import { type Age, asAge } from "../../values/time.ts";

const LONGEST_WAIT_MS = 200;

/** Runs jobs, and waits out or aborts the transactions in the way. A job is left blocked only at the deadline. */
export async function runPastIntents(session: Session, jobs: readonly Job[]): Promise<void> {
  let blockedMs: number | undefined;
  let open = jobs;
  for (let waits = 0; open.length > 0; ) {
    await runJobs(session, open);
    open = open.filter(({ blocked }) => blocked !== null);
    if (open.length === 0 || session.remainingMs <= 0) return;

    blockedMs ??= session.host.now();
    const waited = asAge(session.host.now() - blockedMs);
    const byAttempt = Map.groupBy(open, ({ blocked }) => blocked?.attempt.id);
    const cleared = await session.parallel([...byAttempt.values()], (branch, group) =>
      resolveIntent(branch, group, waited, waits),
    );
    if (cleared.includes(false)) waits += 1;
  }
}

/**
 * Deals with the one attempt whose intents block these jobs, and reopens them. They will clear the intents if the
 * attempt is decided. Otherwise this waits a moment and returns false.
 */
async function resolveIntent(session: Session, jobs: readonly Job[], waited: Age, waits: number): Promise<boolean> {
  const { host } = session;
  const blocked = jobs[0]?.blocked;
  assert(blocked, "only blocked jobs wait for an intent");
  const { attempt } = blocked;
  const mayAbort =
    isQuiet(session, blocked, waited) || jobs.some(({ stageFor }) => stageFor && goesFirst(stageFor(), attempt));
  const committed = await hasCommitted(session, attempt, mayAbort);

  for (const job of jobs) job.reopen(committed === null ? null : { attempt: attempt.id, committed });
  if (committed !== null) {
    host.trace(committed ? "transaction.finished-other" : "transaction.aborted-other");
    return true;
  }
  host.trace("transaction.waited");
  await session.backOff(waits, 10, LONGEST_WAIT_MS);
  return false;
}

/** Our own wait counts too, so that a wrong clock or a queue of young transactions cannot hold a key for long. */
function isQuiet({ host, nowMs }: Session, { placedMs }: Blocked, waited: Age): boolean {
  return Math.max(waited, nowMs - placedMs) >= host.tuning.quietMs;
}

/** An older transaction aborts a younger one and never waits for it, so no cycle of waits can form. */
function goesFirst(a: Attempt, b: Attempt): boolean {
  return priorityOf(a) < priorityOf(b);
}

/** Null if that is not decided, or not known. It reads first, so that many waiters do not fight over one abort. */
async function hasCommitted(session: Session, attempt: Attempt, mayAbort: boolean): Promise<boolean | null> {
  const abort = { kind: "decide", attempt, sinceMs: attempt.startedMs, decision: null } as const;
  const job = new Job(transactionKey(attempt.transaction), [abort], {
    start: mayAbort ? "reading" : "peeking",
    wantsValue: true,
  });
  await runJobs(session, [job]);
  // A forgotten attempt can no longer commit. If it once did, its intents were cleared first, and none is left to undo.
  return job.results === null ? null : job.results[0]?.kind === "written";
}
