// A write in one round. The prepare brings the change, and each replica applies it to its own record.
//
// | The replicas                                      | The write                                           |
// |---------------------------------------------------|-----------------------------------------------------|
// | all applied it, to the same record                | has won                                             |
// | all vouch never to apply it                       | was only a prepare, and is exposed no longer        |
// | anything else                                     | was a prepare, and stays exposed until a round wins |

import { copiesOf, type Epoch, seated } from "../epochs/epoch.ts";
import { itemBytes, MOST_ITEMS } from "../network/bundle.ts";
import type { BaseView, SpeculateItem } from "../network/messages.ts";
import { ballotIn, byKey } from "../network/views.ts";
import { type Ballot, ballotOf, fallbackBallot, randomId, speculativeBid } from "../values/ballot.ts";
import { applyChange, type Change, isPatch } from "../values/change.ts";
import { assert } from "../values/failure.ts";
import { rankAbove } from "../values/rank.ts";
import { asStamp } from "../values/time.ts";
import { noteHolders } from "./holders.ts";
import type { Job } from "./job.ts";
import { type Proposal, proposalFrom } from "./judge.ts";
import { flushNotices, queueNotice, takeNotices } from "./notices.ts";
import { extraMs, readQuorum } from "./plans.ts";
import { readItem, roundFor } from "./prepare.ts";
import { noteFull, type Replies, runRound } from "./round.ts";
import type { Session } from "./session.ts";

const CROWDED_MS = 5000;

type Bases = ReadonlyMap<string, BaseView>;

/** Jobs that win come to rest here, as do reads. The proposals are for the accept that others fall back on. */
export async function speculate(session: Session, epoch: Epoch, jobs: readonly Job[]): Promise<Proposal[]> {
  const { host, memory } = session;
  const tickets = jobs.map(({ key, prepares, tactics }) => {
    const ticket = prepares ? memory.tickets.take(key) : undefined;
    if (ticket) tactics.mustBeat(ticket.ballot);
    return ticket;
  });
  const bid = speculativeBid(roundFor(session, epoch.shard, jobs), randomId(host.random));
  const ballot = ballotOf(epoch.number, bid);
  const promise = fallbackBallot(ballot);
  const items = jobs.map((job) => send(session, job, promise));
  const grows = jobs.some((job) => job.grows);
  const hasPatches = jobs.some(({ steps }) => steps.some(isPatch));
  const slackMs = extraMs(
    items.length,
    items.reduce((total, item) => total + itemBytes(item), 0),
  );

  const answer = await runRound(session, epoch, {
    type: "speculate",
    body: ({ name }) => ({ bid, items, grows, settled: takeNotices(session, name) }),
    ...readQuorum(session, hasPatches ? copiesOf : undefined),
    first: null,
    onReply: (_, reply) => noteHolders(session, reply),
    isEnough: (_, replies) => replies.size === seated(epoch.replicas).length || !basesIn(replies).some(needsTheRest),
    graceMs: (_, __, tookMs) => graceMs(session, epoch, tookMs) + slackMs,
    extraMs: slackMs,
  });
  if (answer.kind !== "answered") {
    const hasMoved = answer.kind === "missed" && answer.why === "moved";
    if (!hasMoved) memory.unwritable.set(epoch.shard, host.now(), host.tuning.deadlineMs);
    for (const { tactics } of jobs) tactics.maySpeculate &&= hasMoved;
    return [];
  }
  const isFull = [...answer.replies.values()].some(({ full }) => full);
  if (isFull) noteFull(session, epoch);

  const proposals: Proposal[] = [];
  let hasWon = false;
  for (const [index, bases] of basesIn(answer.replies).entries()) {
    const job = jobs[index] as Job;
    const { change, trial } = items[index] as SpeculateItem;
    const cached = tickets[index]?.record;
    if (cached) memory.tickets.noteStale([...bases.values()].every((view) => ballotIn(view) !== cached.ballot));
    const isEveryone = bases.size === seated(epoch.replicas).length;
    if (change && isEveryone && allApplied(bases)) {
      win(session, epoch, job, bases, change, ballot);
      hasWon = true;
      continue;
    }
    if (change && isEveryone && allDeclined(bases)) {
      host.trace("write.speculation-withdrawn");
      job.withdraw();
    }
    // A plain prepare will tell whether the shard has room.
    if (isFull && job.grows) continue;
    const tried = { ballot: promise, trial, wasClockRight: true, speculation: change && { ballot, change } };
    const proposal = proposalFrom(session, epoch, job, bases, tried);
    if (proposal === null) continue;
    host.trace("write.speculation-fell-back");
    proposals.push(proposal);
  }
  if (jobs.length > MOST_ITEMS && jobs.some(({ isOpen }) => isOpen)) noteCrowded(session, epoch.shard);
  if (hasWon) flushNotices(session, epoch);
  return proposals;
}

export function noteCrowded({ host, memory }: Session, shard: number): void {
  memory.crowded.set(shard, host.now(), CROWDED_MS);
}

function send(session: Session, job: Job, promise: Ballot): SpeculateItem {
  const item = readItem(session, job);
  if (!job.prepares) return item;
  const change = item.trial ?? job.change(session);
  job.tactics.mustBeat(promise);
  job.expose(change.steps, asStamp(change.nowMs));
  return { ...item, change };
}

function basesIn(replies: Replies<"speculate">): Bases[] {
  return byKey(new Map(Array.from(replies, ([name, { views }]) => [name, views])));
}

function allApplied(bases: Bases): boolean {
  const views = [...bases.values()];
  return views.every((view) => view.applied && ballotIn(view) === ballotIn(views[0] as BaseView));
}

function allDeclined(bases: Bases): boolean {
  return [...bases.values()].every(({ declined }) => declined);
}

/** Whether the other replicas' replies could spare the key an accept. A patch that has passed its trial needs one anyway. */
function needsTheRest(bases: Bases): boolean {
  const isPatched = ({ trial }: BaseView): boolean => trial?.kind === "ran" && trial.changed;
  return allApplied(bases) || (allDeclined(bases) && ![...bases.values()].some(isPatched));
}

/** Until the slowest replica is due, and a little more. Beside one that has hung, a write takes 2¼ trips. */
function graceMs({ host, memory }: Session, { replicas }: Epoch, tookMs: number): number {
  return Math.max(host.tuning.stragglerMs, tookMs / 4, 1.15 * memory.health.slowestMs(host, replicas) - tookMs);
}

/** The change is deterministic, so the router works out for itself what the replicas have made. */
function win(session: Session, epoch: Epoch, job: Job, bases: Bases, change: Change, ballot: Ballot): void {
  const { host, memory } = session;
  const { key } = job;
  const base = bases.values().next().value as BaseView;
  const outcome = applyChange(base.record, change, { key, ballot, purgedMs: epoch.purge.beforeMs, host });
  assert(outcome.kind === "ran" && outcome.changed, "a router comes to the same record as the replicas");
  const record = { ...outcome.record, ballot: rankAbove(ballotIn(base), ballot) };
  host.trace("write.speculation-won");
  job.answer(outcome.results, record);
  memory.clock.sawStamp(host.now(), key, outcome.stampMs);
  const isFull = memory.full.has(epoch.shard, host.now());
  memory.tickets.keep(host, key, fallbackBallot(ballot), change, isFull ? null : record);
  const notice = { key, ballot: record.ballot, everywhere: true };
  for (const name of bases.keys()) queueNotice(session, name, { notice, heldSinceMs: null });
}
