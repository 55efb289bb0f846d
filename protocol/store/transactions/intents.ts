import { Job } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import type { Blocked, Resolution } from "../../values/change.ts";
import { assert } from "../../values/failure.ts";
import { transactionKey } from "../../values/keys.ts";
import { type Attempt, priorityOf } from "../../values/record.ts";
import { type Age, asAge } from "../../values/time.ts";
import { Pins } from "./pins.ts";

const LONGEST_WAIT_MS = 200;

/** What a look-up has found. `isCertain` is false if the record no longer tells. */
type Finding = Resolution & { readonly isCertain: boolean };

/** Runs jobs, and waits out or aborts the transactions in the way. A job is left blocked only at the deadline. */
export async function runPastIntents(session: Session, jobs: readonly Job[]): Promise<void> {
  let blockedMs: number | undefined;
  let pins: Pins | undefined;
  let open = jobs;
  for (let waits = 0; open.length > 0; ) {
    await runJobs(session, open);
    open = open.filter(({ blocked }) => blocked !== null);
    if (open.length === 0 || session.remainingMs <= 0) return;

    blockedMs ??= session.host.now();
    pins ??= new Pins(session);
    await pins.pinOvertaken(open);
    const blocked = open.filter((job) => job.blocked !== null);
    const findings = await lookUpAll(session, blocked, asAge(session.host.now() - blockedMs));
    let mustWait = false;
    for (const job of blocked) {
      const finding = findings.get(blockerOf(job).attempt.id);
      mustWait ||= finding === undefined;
      if (finding === undefined && pins.has(job)) continue;
      job.reopen(finding ? { attempt: finding.attempt, committed: finding.committed } : null);
      pins.release(job, finding?.isCertain ? finding : null);
    }
    if (mustWait) {
      session.host.trace("transaction.waited");
      await session.backOff(waits++, 10, LONGEST_WAIT_MS);
    }
  }
}

/** Looks up the attempts whose intents block these jobs, all in the same rounds. Leaves out those that are undecided. */
async function lookUpAll(session: Session, jobs: readonly Job[], waited: Age): Promise<Map<string, Finding>> {
  const byAttempt = Map.groupBy(jobs, (job) => blockerOf(job).attempt.id);
  // Two attempts at one transaction share a record, and a round takes each key once. The other waits its turn.
  const lookUps = new Map<string, { attempt: string; job: Job }>();
  for (const [attempt, waiters] of byAttempt) {
    const job = lookUp(session, waiters, waited);
    if (!lookUps.has(job.key) || job.state.name === "reading") lookUps.set(job.key, { attempt, job });
  }
  await runJobs(
    session,
    Array.from(lookUps.values(), ({ job }) => job),
  );

  const findings = new Map<string, Finding>();
  for (const { attempt, job } of lookUps.values()) {
    const [result] = job.results ?? [];
    if (result === undefined) continue;
    // A forgotten attempt can no longer commit. If it once did, its intents were cleared first, and none is left to undo.
    const committed = result.kind === "written";
    session.host.trace(committed ? "transaction.finished-other" : "transaction.aborted-other");
    const isCertain = committed || (result.kind === "failed" && result.code === "conflict");
    findings.set(attempt, { attempt, committed, isCertain });
  }
  return findings;
}

/** Finds an attempt's decision, and aborts it if it has none and may be aborted. It reads first, so that many waiters do not fight over one abort. */
function lookUp(session: Session, waiters: readonly Job[], waited: Age): Job {
  const blocked = blockerOf(waiters[0] as Job);
  const { attempt } = blocked;
  const mayAbort =
    isQuiet(session, blocked, waited) || waiters.some(({ stageFor }) => stageFor && goesFirst(stageFor(), attempt));
  const abort = { kind: "decide", attempt, sinceMs: attempt.startedMs, decision: null } as const;
  return new Job(transactionKey(attempt.transaction), [abort], {
    start: mayAbort ? "reading" : "peeking",
    wantsValue: true,
  });
}

function blockerOf({ blocked }: Job): Blocked {
  assert(blocked, "only blocked jobs wait for an intent");
  return blocked;
}

/** Our own wait counts too, so that a wrong clock or a queue of young transactions cannot hold a key for long. */
function isQuiet({ host, nowMs }: Session, { placedMs }: Blocked, waited: Age): boolean {
  return Math.max(waited, nowMs - placedMs) >= host.tuning.quietMs;
}

/** An older transaction aborts a younger one and never waits for it, so no cycle of waits can form. */
function goesFirst(a: Attempt, b: Attempt): boolean {
  return priorityOf(a) < priorityOf(b);
}
