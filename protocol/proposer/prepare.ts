import { copiesOf, type Epoch, ruleOf } from "../epochs/epoch.ts";
import type { AcceptItem, Delta, ReadItem, View } from "../network/messages.ts";
import { ballotIn, byKey, type Highest, highestOf, type Views } from "../network/views.ts";
import { type Ballot, ballotOf, bidOf, epochOf, highest, NO_BALLOT, randomId, roundOf } from "../values/ballot.ts";
import {
  applyChange,
  type Change,
  changeBytes,
  isAllPatches,
  isPatch,
  type Outcome,
  type Verdict,
} from "../values/change.ts";
import type { Failure } from "../values/failure.ts";
import { isWhole } from "../values/record.ts";
import type { Job } from "./job.ts";
import { persist } from "./persist.ts";
import { extraMs, readQuorum, withWriteQuorum } from "./plans.ts";
import type { Session } from "./session.ts";

/** A change that is ready for its accept round. */
export interface Proposal {
  readonly job: Job;
  readonly ballot: Ballot;
  readonly change: Change;
  readonly item: AcceptItem;
  readonly verdict: Verdict;
  readonly isFromTicket: boolean;
}

type Tally = { readonly kind: "won"; readonly base: Highest } | { readonly kind: "lost"; readonly rival: Ballot };

const AT_REST = { kind: "at rest" } as const;
const AGAIN = { kind: "again" } as const;

type Next = { readonly kind: "propose"; readonly proposal: Proposal } | typeof AT_REST | typeof AGAIN;

/** Builds a proposal on the router's ticket for the key, if it has one that will do. */
export function fromTicket(session: Session, epoch: Epoch, job: Job): Proposal | null {
  const ticket = job.prepares ? session.memory.tickets.take(job.key) : undefined;
  if (ticket === undefined) return null;
  const { ballot, record } = ticket;
  job.tactics.mustBeat(ballot);
  if (record === null || epochOf(ballot) !== epoch.number || isUnwritable(session, epoch.shard)) return null;
  const setting = { key: job.key, ballot, purgedMs: epoch.purge.beforeMs, host: session.host };
  const change = job.change(session.host.now());
  const outcome = applyChange(record, change, setting);
  // The cached record may be out of date, so nothing is refused on its word.
  if (outcome.kind !== "ran" || !outcome.changed || !isWhole(outcome.record)) return null;
  return { job, ballot, change, item: { key: job.key, record: outcome.record }, verdict: outcome, isFromTicket: true };
}

/** The first round: a read or a prepare for each key. Jobs that need no second round come to rest here. */
export async function prepare(session: Session, shard: number, jobs: readonly Job[]): Promise<Proposal[] | Failure> {
  const { host } = session;
  const round = Math.max(session.clockMs, ...jobs.map(({ tactics }) => roundOf(tactics.rival) + 1));
  const bid = bidOf(round, jobs.some(({ prepares }) => prepares) ? randomId(host.random) : "");
  const changes = jobs.map((job) => job.change(host.now()));
  const items = jobs.map((job, index): ReadItem => {
    const item = { key: job.key, prepare: job.prepares, value: job.tactics.wantsValue };
    if (job.steps[0]?.kind === "decide") return { ...item, receipts: true };
    return isAllPatches(job.steps) && !item.value ? { ...item, trial: changes[index] as Change } : item;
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
  const proposals: Proposal[] = [];
  for (const [index, views] of byKey(answer.replies).entries()) {
    const job = jobs[index] as Job;
    const first = tally(session, epoch, job.key, views);
    if (first.kind === "lost") job.tactics.lose(first.rival);
    const next =
      first.kind === "won" ? judge(session, epoch, job, first.base, changes[index] as Change, ballot) : AGAIN;
    if (next.kind === "propose") proposals.push(next.proposal);
  }
  return proposals;
}

/** A first round is won by a read quorum that did not refuse it and that shows the highest record. */
function tally(session: Session, epoch: Epoch, key: string, views: Views): Tally {
  let rival = NO_BALLOT;
  for (const view of views.values()) rival = highest(rival, view.rival ?? NO_BALLOT);
  const promised = rival === NO_BALLOT ? views : new Map([...views].filter(([, view]) => view.rival === undefined));
  if (promised !== views && !ruleOf(epoch).canRead(promised)) {
    session.memory.observe(roundOf(rival));
    return { kind: "lost", rival };
  }
  const base = highestOf(epoch, promised);
  if (base === null) {
    session.host.trace("mark.awaited-holder");
    return { kind: "lost", rival };
  }
  const knowsBetter = !base.settled && session.memory.tickets.knowsSettled(key, ballotIn(base.view));
  return { kind: "won", base: knowsBetter ? { ...base, settled: true } : base };
}

/** Runs the change on the base, and says what comes next for the job. */
function judge(session: Session, epoch: Epoch, job: Job, base: Highest, change: Change, ballot: Ballot): Next {
  const { host } = session;
  const { key, tactics } = job;
  const { record, trial } = base.view;
  const own = trial ? null : applyChange(record, change, { key, ballot, purgedMs: epoch.purge.beforeMs, host });
  const outcome = trial ?? own;
  if (outcome?.kind === "blocked") {
    job.block(outcome);
    return AT_REST;
  }
  const verdict = outcome?.kind === "ran" ? outcome : null;
  const move = job.consider(base, verdict);
  if (move === "answered" || move === "failed") return AT_REST;

  const item = verdict && itemOf(epoch, key, base, own, { ballot, change, size: verdict.size });
  if (item === null) {
    host.trace(trial ? "write.too-few-holders" : "write.value-fetched");
    tactics.wantsValue = true;
  }
  if (move === "again") {
    tactics.mustBeat(highest(job.atLeast, ballotIn(base.view)));
    if (!job.prepares) tactics.losses += 1;
    return AGAIN;
  }
  if (verdict === null || item === null) {
    tactics.mustBeat(ballot);
    return AGAIN;
  }
  if (!verdict.changed) host.trace("read.write-back");
  if ("delta" in item) host.trace("write.partial");
  return { kind: "propose", proposal: { job, ballot, change, item, verdict, isFromTicket: false } };
}

/** The whole record, or else a patch if enough replicas hold its base. Null if the value must be fetched first. */
function itemOf(
  epoch: Epoch,
  key: string,
  base: Highest,
  own: Outcome | null,
  patch: Omit<Delta, "base">,
): AcceptItem | null {
  if (own !== null) return own.kind === "ran" && isWhole(own.record) ? { key, record: own.record } : null;
  if (base.holders.length < copiesOf(epoch)) return null;
  return { key, delta: { base: ballotIn(base.view), ...patch }, holders: base.holders.slice(0, copiesOf(epoch)) };
}

/** An accept that cannot win leaves the key in doubt for readers and writer alike, so the next waits for proof. */
function isUnwritable({ host, memory }: Session, shard: number): boolean {
  return memory.unwritable.has(shard, host.now());
}

function hasMarks(replies: ReadonlyMap<string, readonly View[]>): boolean {
  for (const views of replies.values()) if (views.some(({ mark }) => mark !== null)) return true;
  return false;
}
