import { copiesOf, type Epoch, ruleOf } from "../epochs/epoch.ts";
import type { AcceptItem, ReadItem, View } from "../network/messages.ts";
import { ballotIn, byKey, type Highest, highestOf, type Views } from "../network/views.ts";
import { type Ballot, ballotOf, bidOf, epochOf, highest, NO_BALLOT, randomId, roundOf } from "../values/ballot.ts";
import { applyChange, type Change, changeBytes, isPatch, type Outcome, type Verdict } from "../values/change.ts";
import { type Failure, failure } from "../values/failure.ts";
import { isWhole } from "../values/record.ts";
import type { Job } from "./job.ts";
import { persist } from "./persist.ts";
import { extraMs, readQuorum, withWriteQuorum } from "./plans.ts";
import type { Session } from "./session.ts";

/** A change that is ready for its accept round. */
export interface Proposal {
  readonly job: Job;
  readonly ballot: Ballot;
  readonly item: AcceptItem;
  readonly verdict: Verdict;
  readonly isFromTicket: boolean;
}

/** Builds a proposal on the router's ticket for the key, if it has one that will do. */
export function fromTicket(session: Session, epoch: Epoch, job: Job): Proposal | null {
  const ticket = job.prepares ? session.memory.tickets.take(job.key) : undefined;
  if (ticket === undefined) return null;
  const { ballot, record } = ticket;
  job.rival = highest(job.rival, ballot);
  if (record === null || epochOf(ballot) !== epoch.number || isUnwritable(session, epoch.shard)) return null;
  const setting = { key: job.key, ballot, purgedMs: epoch.purge.beforeMs, host: session.host };
  const outcome = applyChange(record, job.change(session.host.now()), setting);
  // The cached record may be out of date, so nothing is refused on its word.
  if (outcome.kind !== "ran" || !outcome.changed || !isWhole(outcome.record)) return null;
  return { job, ballot, item: { key: job.key, record: outcome.record }, verdict: outcome, isFromTicket: true };
}

/** The first round: a read or a prepare for each key. Jobs that need no second round come to rest here. */
export async function prepare(session: Session, shard: number, jobs: readonly Job[]): Promise<Proposal[] | Failure> {
  const { host } = session;
  const round = Math.max(session.clockMs, ...jobs.map(({ rival }) => roundOf(rival) + 1));
  const bid = bidOf(round, jobs.some(({ prepares }) => prepares) ? randomId(host.random) : "");
  const changes = jobs.map((job) => job.change(host.now()));
  const items = jobs.map((job, index): ReadItem => {
    const item = { key: job.key, prepare: job.prepares, value: job.wantsValue };
    if (job.steps[0]?.kind === "decide") return { ...item, receipts: true };
    return job.isAllPatches && !job.wantsValue ? { ...item, trial: changes[index] as Change } : item;
  });
  const body = { bid, items, grows: jobs.some(({ grows }) => grows) };
  const patches = jobs.filter(({ steps }) => steps.some(isPatch));

  const audience = readQuorum(session, patches.length > 0 ? copiesOf : undefined);
  const provesWrites = jobs.some(({ prepares }) => prepares) && isUnwritable(session, shard);

  const answer = await persist(session, shard, {
    type: "read",
    body: () => body,
    ...(provesWrites ? withWriteQuorum(audience) : audience),
    isEnough: (epoch, replies) =>
      !hasMarks(replies) || byKey(replies).every((views) => highestOf(epoch, views) !== null),
    extraMs: extraMs(items.length, changeBytes(patches.flatMap(({ steps }) => steps))),
  });
  if (answer.kind === "failed") return answer;

  const { epoch } = answer;
  const ballot = ballotOf(epoch.number, bid);
  return byKey(answer.replies).flatMap((views, index) => {
    const job = jobs[index] as Job;
    const base = baseOf(session, epoch, job, views);
    return (base && judge(session, epoch, job, base, changes[index] as Change, ballot)) ?? [];
  });
}

/** The highest record, or null if this round has not shown it. */
function baseOf(session: Session, epoch: Epoch, job: Job, views: Views): Highest | null {
  let rival = NO_BALLOT;
  for (const view of views.values()) rival = highest(rival, view.rival ?? NO_BALLOT);
  const promised = rival === NO_BALLOT ? views : new Map([...views].filter(([, view]) => view.rival === undefined));
  if (promised !== views && !ruleOf(epoch).canRead(promised)) {
    session.memory.observe(roundOf(rival));
    job.lose(rival);
    return null;
  }
  const base = highestOf(epoch, promised);
  if (base === null) {
    session.host.trace("mark.awaited-holder");
    job.lose(rival);
  }
  return base;
}

/** Runs the change on the base, and either ends the job, proposes, or notes what the next try must do. */
function judge(
  session: Session,
  epoch: Epoch,
  job: Job,
  base: Highest,
  change: Change,
  ballot: Ballot,
): Proposal | null {
  const { host, memory } = session;
  const { key } = job;
  const { record, trial } = base.view;
  const own = trial ? null : applyChange(record, change, { key, ballot, purgedMs: epoch.purge.beforeMs, host });
  const outcome = trial ?? (own as Outcome);
  if (outcome.kind === "blocked") {
    job.blocked = outcome;
    return null;
  }
  const settled = base.settled || memory.tickets.knowsSettled(key, ballotIn(base.view));
  if (outcome.kind === "ran" && !outcome.changed && !job.mustWin && settled && ballotIn(base.view) >= job.atLeast) {
    job.results = outcome.results;
    return null;
  }

  const whole = own?.kind === "ran" && isWhole(own.record) ? own.record : null;
  const isPartial = trial !== undefined && base.holders.length >= copiesOf(epoch);
  if (outcome.kind === "needs-value" || (whole === null && !isPartial)) {
    host.trace(trial ? "write.too-few-holders" : "write.value-fetched");
    job.wantsValue = true;
    if (job.prepares) job.rival = highest(job.rival, ballot);
  }
  if (job.peeks) {
    job.failure = failure("conflict", "A read alone cannot tell.");
    return null;
  }
  if (!job.prepares) {
    // The write that is under way will probably finish by itself, and a write-back would only get in its way.
    if (job.patience-- > 0) job.losses += 1;
    else job.prepares = true;
    job.rival = highest(job.rival, highest(job.atLeast, ballotIn(base.view)));
    return null;
  }
  if (outcome.kind === "needs-value") return null;
  if (!outcome.changed) host.trace("read.write-back");
  if (whole !== null) return { job, ballot, item: { key, record: whole }, verdict: outcome, isFromTicket: false };
  if (!isPartial) return null;

  host.trace("write.partial");
  const delta = { base: ballotIn(base.view), ballot, change, size: outcome.size };
  const holders = base.holders.slice(0, copiesOf(epoch));
  return { job, ballot, item: { key, delta, holders }, verdict: outcome, isFromTicket: false };
}

/** An accept that cannot win leaves the key in doubt for readers and writer alike, so the next waits for proof. */
function isUnwritable({ host, memory }: Session, shard: number): boolean {
  return memory.unwritable.has(shard, host.now());
}

function hasMarks(replies: ReadonlyMap<string, readonly View[]>): boolean {
  for (const views of replies.values()) if (views.some(({ mark }) => mark !== null)) return true;
  return false;
}
