import { copiesOf, type Epoch, readsNeedFlags } from "../epochs/epoch.ts";
import type { ReadItem, View } from "../network/messages.ts";
import { ballotIn, byKey } from "../network/views.ts";
import { ballotOf, bidOf, epochOf, NO_BALLOT, randomId, roundOf } from "../values/ballot.ts";
import { applyChange, changeBytes, consultsRecord, isAllPatches, isPatch, isRead } from "../values/change.ts";
import type { Failure } from "../values/failure.ts";
import { isWhole } from "../values/record.ts";
import { CLOCK_TOLERANCE_MS, laterRound, type Round, roundAfter } from "../values/time.ts";
import { askTheTime } from "./checks.ts";
import type { Job } from "./job.ts";
import { type Proposal, proposalFrom } from "./judge.ts";
import { noQuorum } from "./no-quorum.ts";
import { flushSoon, queueNotice, takeNotices } from "./notices.ts";
import { persist } from "./persist.ts";
import {
  awaitsHolders,
  awaitsMakers,
  extraMs,
  hasRivals,
  oneTripMs,
  readQuorum,
  showsEnough,
  withWriteQuorum,
} from "./plans.ts";
import type { Replies } from "./round.ts";
import type { Session } from "./session.ts";

/** Builds a proposal on the router's ticket for the key, if it has one that will do. */
export function fromTicket(session: Session, epoch: Epoch, job: Job): Proposal | null {
  const ticket = job.prepares ? session.memory.tickets.take(job.key) : undefined;
  if (ticket === undefined) return null;
  const { ballot, record } = ticket;
  job.tactics.mustBeat(ballot);
  // The job's own speculation may still be on its way, and only a higher ballot shuts that out.
  if (ballot < job.tactics.rival) return null;
  if (record === null || epochOf(ballot) !== epoch.number || isUnwritable(session, epoch.shard)) return null;
  if (!session.memory.clock.isChecked(session.host.now())) return null;
  const setting = { key: job.key, ballot, purgedMs: epoch.purge.beforeMs, host: session.host };
  const change = job.change(session);
  const outcome = applyChange(record, change, setting);
  // The cached record may be out of date, so nothing is refused on its word.
  if (outcome.kind !== "ran" || !outcome.changed || !isWhole(outcome.record)) return null;
  return { job, ballot, change, item: { key: job.key, record: outcome.record }, verdict: outcome, after: "ticket" };
}

/** The first round: a read or a prepare for each key. Jobs that need no second round come to rest here. */
export async function prepare(session: Session, shard: number, jobs: readonly Job[]): Promise<Proposal[] | Failure> {
  const { host, memory } = session;
  const bid = bidOf(roundFor(session, shard, jobs), jobs.some(({ prepares }) => prepares) ? randomId(host.random) : "");
  const correctionMs = memory.clock.correctionMs(host.now());
  const items = jobs.map((job) => readItem(session, job));
  const body = { bid, items, grows: jobs.some(({ grows }) => grows) };
  const patches = jobs.filter(({ steps }) => steps.some(isPatch));

  const audience = readQuorum(session, patches.length > 0 ? copiesOf : undefined);
  // A write-back that cannot win would replace the record at replicas that know it to be settled.
  const onlyWritesBack = readsNeedFlags(session.epoch(shard)) && jobs.every(({ steps }) => steps.every(isRead));
  const provesWrites = jobs.some(({ prepares }) => prepares) && (onlyWritesBack || isUnwritable(session, shard));

  const isComplete = (epoch: Epoch, replies: Replies<"read">): boolean =>
    memory.clock.isChecked(host.now()) && showsEnough(epoch, jobs, replies);
  const answer = await persist(session, shard, {
    type: "read",
    // A lease holder cannot answer with this router's own write until it is told that the write has won.
    body: ({ name }, isLocal) => (isLocal ? { ...body, settled: takeNotices(session, name) } : body),
    mayBeLocal: jobs.every(({ prepares, atLeast }) => !prepares && atLeast === NO_BALLOT),
    ...(provesWrites ? withWriteQuorum(audience) : audience),
    isEnough: (epoch, replies) =>
      isComplete(epoch, replies) &&
      !awaitsMakers(session, epoch, jobs, replies) &&
      !awaitsHolders(epoch, jobs, replies),
    graceMs: (epoch, replies, tookMs) => (isComplete(epoch, replies) ? oneTripMs(session, epoch, tookMs) : undefined),
    isUrgent: jobs.some(hasRivals),
    extraMs: extraMs(items.length, changeBytes(patches.flatMap(({ steps }) => steps))),
  });
  if (answer.kind === "failed") return answer;

  const { epoch } = answer;
  // Our clock has stepped and spoilt the readings, or this replica is alone. The jobs stay open for another round.
  if (!memory.clock.hasHeard(host.now())) return (await askTheTime(session, epoch)) ? [] : noQuorum(session, shard);
  const ballot = ballotOf(epoch.number, bid);
  const wasClockRight = Math.abs(memory.clock.correctionMs(host.now()) - correctionMs) < CLOCK_TOLERANCE_MS;
  const proposals: Proposal[] = [];
  for (const [index, views] of byKey(answer.replies).entries()) {
    const tried = { ballot, trial: items[index]?.trial, wasClockRight };
    const proposal = proposalFrom(session, epoch, jobs[index] as Job, views, tried);
    if (proposal) proposals.push(proposal);
    if (answer.unsure) repairFlag(session, epoch, jobs[index] as Job, answer.unsure, views.get(answer.unsure));
  }
  return proposals;
}

/** A holder whose notice was lost would otherwise never answer for the key. */
function repairFlag(session: Session, epoch: Epoch, { key, state }: Job, holder: string, view: View | undefined): void {
  if (state.name !== "answered" || !view?.record || view.settled || ballotIn(view) !== state.record?.ballot) return;
  session.host.trace("lease.flag-repaired");
  queueNotice(session, holder, { notice: { key, ballot: ballotIn(view) }, heldSinceMs: null });
  flushSoon(session, epoch);
}

export function readItem(session: Session, job: Job): ReadItem {
  const item = { key: job.key, prepare: job.prepares, value: job.tactics.wantsValue };
  if (job.steps.some(consultsRecord)) return { ...item, receipts: true };
  return isAllPatches(job.steps) && !item.value ? { ...item, trial: job.change(session) } : item;
}

/** Above every rival of this epoch. One from an earlier epoch is beaten by any round. */
export function roundFor(session: Session, shard: number, jobs: readonly Job[]): Round {
  const { number } = session.epoch(shard);
  let round = session.memory.clock.round(session.host.now());
  for (const { tactics } of jobs) {
    if (epochOf(tactics.rival) >= number) round = laterRound(round, roundAfter(roundOf(tactics.rival)));
  }
  return round;
}

/** An accept that cannot win leaves the key in doubt for readers and writer alike, so the next waits for proof. */
export function isUnwritable({ host, memory }: Session, shard: number): boolean {
  return memory.unwritable.has(shard, host.now());
}
