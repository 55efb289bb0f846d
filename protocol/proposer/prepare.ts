import { copiesOf, type Epoch, readsNeedFlags, ruleOf } from "../epochs/epoch.ts";
import type { AcceptItem, ReadItem } from "../network/messages.ts";
import { ballotIn, byKey, type Highest, highestOf, type Views } from "../network/views.ts";
import { type Ballot, ballotOf, bidOf, epochOf, highest, NO_BALLOT, randomId, roundOf } from "../values/ballot.ts";
import {
  applyChange,
  type Change,
  changeBytes,
  isAllPatches,
  isPatch,
  isRead,
  mapTags,
  type Outcome,
  tagsIn,
  type Verdict,
} from "../values/change.ts";
import type { Failure } from "../values/failure.ts";
import { isWhole } from "../values/record.ts";
import { CLOCK_TOLERANCE_MS, laterRound, type Round, roundAfter } from "../values/time.ts";
import type { Job } from "./job.ts";
import { persist } from "./persist.ts";
import { extraMs, readQuorum, showsEnough, withWriteQuorum } from "./plans.ts";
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

type Tally =
  | { readonly kind: "won"; readonly base: Highest }
  | { readonly kind: "lost"; readonly rival: Ballot; readonly lacksHolder: boolean };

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
  if (!session.memory.clock.isChecked(session.host.now())) return null;
  const setting = { key: job.key, ballot, purgedMs: epoch.purge.beforeMs, host: session.host };
  const change = job.change(session);
  const outcome = applyChange(record, change, setting);
  // The cached record may be out of date, so nothing is refused on its word.
  if (outcome.kind !== "ran" || !outcome.changed || !isWhole(outcome.record)) return null;
  return { job, ballot, change, item: { key: job.key, record: outcome.record }, verdict: outcome, isFromTicket: true };
}

/** The first round: a read or a prepare for each key. Jobs that need no second round come to rest here. */
export async function prepare(session: Session, shard: number, jobs: readonly Job[]): Promise<Proposal[] | Failure> {
  const { host, memory } = session;
  const bid = bidOf(roundFor(session, shard, jobs), jobs.some(({ prepares }) => prepares) ? randomId(host.random) : "");
  const correctionMs = memory.clock.correctionMs(host.now());
  const items = jobs.map((job): ReadItem => {
    const item = { key: job.key, prepare: job.prepares, value: job.tactics.wantsValue };
    if (job.steps[0]?.kind === "decide") return { ...item, receipts: true };
    return isAllPatches(job.steps) && !item.value ? { ...item, trial: job.change(session) } : item;
  });
  const body = { bid, items, grows: jobs.some(({ grows }) => grows) };
  const patches = jobs.filter(({ steps }) => steps.some(isPatch));

  const audience = readQuorum(session, patches.length > 0 ? copiesOf : undefined);
  // A write-back that cannot win would replace the record at replicas that know it to be settled.
  const onlyWritesBack = readsNeedFlags(session.epoch(shard)) && jobs.every(({ steps }) => steps.every(isRead));
  const provesWrites = jobs.some(({ prepares }) => prepares) && (onlyWritesBack || isUnwritable(session, shard));

  const answer = await persist(session, shard, {
    type: "read",
    body: () => body,
    ...(provesWrites ? withWriteQuorum(audience) : audience),
    isEnough: (epoch, replies) => memory.clock.isChecked(host.now()) && showsEnough(epoch, jobs, replies),
    extraMs: extraMs(items.length, changeBytes(patches.flatMap(({ steps }) => steps))),
  });
  if (answer.kind === "failed") return answer;

  const { epoch } = answer;
  const ballot = ballotOf(epoch.number, bid);
  const wasClockRight = Math.abs(memory.clock.correctionMs(host.now()) - correctionMs) < CLOCK_TOLERANCE_MS;
  const proposals: Proposal[] = [];
  for (const [index, views] of byKey(answer.replies).entries()) {
    const job = jobs[index] as Job;
    const first = tally(session, epoch, job.key, views);
    if (first.kind === "lost") {
      job.tactics.lose(first.rival, first.lacksHolder);
      continue;
    }
    // A verdict is of the change that was sent, with the time that it was given then.
    const tried = first.base.view.trial && items[index]?.trial;
    if (tried && !wasClockRight) {
      job.tactics.mustBeat(ballot);
      continue;
    }
    const next = judge(session, epoch, job, first.base, tried ?? job.change(session), ballot);
    if (next.kind === "propose") proposals.push(next.proposal);
  }
  return proposals;
}

/** Above every rival of this epoch. One from an earlier epoch is beaten by any round. */
function roundFor(session: Session, shard: number, jobs: readonly Job[]): Round {
  const { number } = session.epoch(shard);
  let round = session.memory.clock.round(session.host.now());
  for (const { tactics } of jobs) {
    if (epochOf(tactics.rival) >= number) round = laterRound(round, roundAfter(roundOf(tactics.rival)));
  }
  return round;
}

/** A first round is won by a read quorum that did not refuse it and that shows the highest record. */
function tally(session: Session, epoch: Epoch, key: string, views: Views): Tally {
  let rival = NO_BALLOT;
  for (const view of views.values()) rival = highest(rival, view.rival ?? NO_BALLOT);
  const promised = rival === NO_BALLOT ? views : new Map([...views].filter(([, view]) => view.rival === undefined));
  if (promised !== views && !ruleOf(epoch).canRead(promised)) {
    session.memory.clock.sawRound(session.host.now(), roundOf(rival));
    return { kind: "lost", rival, lacksHolder: false };
  }
  const base = highestOf(epoch, promised);
  if (base === null) {
    session.host.trace("mark.awaited-holder");
    return { kind: "lost", rival, lacksHolder: rival === NO_BALLOT };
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
  // An earlier try's patch may have won a write quorum and still have too few copies to be acknowledged.
  const lacksCopies = base.holders.length < copiesOf(epoch) && acknowledgesPatch(change, verdict);
  const move = job.consider(lacksCopies ? { ...base, settled: false } : base, verdict);
  if (move === "answered" || move === "failed") return AT_REST;

  const item = verdict && (own ? wholeItem(key, own) : partialItem(epoch, key, base, ballot, change, verdict));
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

function acknowledgesPatch({ steps }: Change, verdict: Verdict | null): boolean {
  return steps.some((step, index) => isPatch(step) && verdict?.results[index]?.kind === "written");
}

/** Null if the value must be fetched first. */
function wholeItem(key: string, outcome: Outcome): AcceptItem | null {
  return outcome.kind === "ran" && isWhole(outcome.record) ? { key, record: outcome.record } : null;
}

/** The change itself, for the replicas that hold its base to apply. Null if the value must be fetched and sent. */
function partialItem(
  epoch: Epoch,
  key: string,
  base: Highest,
  ballot: Ballot,
  change: Change,
  { results, size, stampMs }: Verdict,
): AcceptItem | null {
  // During a deploy two releases keep different receipts, and holders must all come to the same record. So a change
  // travels only if receipts had no part in its verdict, and without the times by which they would be judged again.
  const isFresh = results.every((result) => result.kind === "written" && result.version.startsWith(ballot));
  const raisesStamp = tagsIn(change.steps).some(({ sinceMs }) => sinceMs !== null && sinceMs > stampMs);
  if (!isFresh || raisesStamp || base.holders.length < copiesOf(epoch)) return null;
  const steps = mapTags(change.steps, ({ arrivedMs: _, ...tag }) => ({ ...tag, sinceMs: null }));
  const delta = { base: ballotIn(base.view), ballot, change: { ...change, steps }, size };
  return { key, delta, holders: base.holders.slice(0, copiesOf(epoch)) };
}

/** An accept that cannot win leaves the key in doubt for readers and writer alike, so the next waits for proof. */
function isUnwritable({ host, memory }: Session, shard: number): boolean {
  return memory.unwritable.has(shard, host.now());
}
