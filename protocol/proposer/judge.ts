import { copiesOf, type Epoch, ruleOf } from "../epochs/epoch.ts";
import type { AcceptItem } from "../network/messages.ts";
import { allMade, ballotIn, type Highest, highestOf, type Views } from "../network/views.ts";
import { type Ballot, highest, NO_BALLOT, roundOf } from "../values/ballot.ts";
import {
  anyConditionalExpiry,
  applyChange,
  type Change,
  isPatch,
  mapTags,
  type Outcome,
  tagsIn,
  type Verdict,
} from "../values/change.ts";
import { isExpired, isWhole } from "../values/record.ts";
import type { Job } from "./job.ts";
import type { Session } from "./session.ts";

/** A change that is ready for its accept round. */
export interface Proposal {
  readonly job: Job;
  readonly ballot: Ballot;
  readonly change: Change;
  readonly item: AcceptItem;
  readonly verdict: Verdict;
  readonly after: "prepare" | "speculation" | "ticket";
}

/** What a first round asked of one key. */
export interface Try {
  /** What was promised. */
  readonly ballot: Ballot;
  readonly trial: Change | undefined;
  readonly wasClockRight: boolean;
  /** It may have won unseen and been read, so an accept must give the same base the same contents and versions. */
  readonly speculation?: { readonly ballot: Ballot; readonly change: Change };
}

type Tally =
  | { readonly kind: "won"; readonly base: Highest }
  | { readonly kind: "lost"; readonly rival: Ballot; readonly lacksHolder: boolean };

/** What a read quorum's views of its key mean for a job. Null unless an accept comes next. */
export function proposalFrom(session: Session, epoch: Epoch, job: Job, views: Views, tried: Try): Proposal | null {
  const first = tally(session, epoch, job.key, views);
  if (first.kind === "lost") {
    job.tactics.lose(first.rival, first.lacksHolder);
    return null;
  }
  // A verdict is of the change that was sent, with the time that it was given then.
  const trial = first.base.view.trial && tried.trial;
  if (trial && !tried.wasClockRight) {
    job.tactics.mustBeat(tried.ballot);
    return null;
  }
  const change = trial ?? tried.speculation?.change ?? job.change(session);
  return judge(session, epoch, job, first.base, change, tried);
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
  if (!base.view.settled && allMade(epoch, promised, ballotIn(base.view))) session.host.trace("read.made-everywhere");
  const knowsBetter = !base.settled && session.memory.tickets.knowsSettled(key, ballotIn(base.view));
  return { kind: "won", base: knowsBetter ? { ...base, settled: true } : base };
}

/** Runs the change on the base, which brings the job to rest, sends it round again or gives its proposal. */
function judge(session: Session, epoch: Epoch, job: Job, base: Highest, change: Change, tried: Try): Proposal | null {
  const { host } = session;
  const { ballot, speculation } = tried;
  const { key, tactics } = job;
  const { record, trial } = base.view;
  const setting = { key, ballot: speculation?.ballot ?? ballot, purgedMs: epoch.purge.beforeMs, host };
  const own = trial ? null : applyChange(record, change, setting);
  const outcome = trial ?? own;
  if (outcome?.kind === "blocked") {
    job.block(outcome);
    return null;
  }
  const verdict = outcome?.kind === "ran" ? outcome : null;
  // An earlier try's patch may have won a write quorum and still have too few copies to be acknowledged.
  const lacksCopies = base.holders.length < copiesOf(epoch) && acknowledgesPatch(change, verdict);
  const move = job.consider(lacksCopies ? { ...base, settled: false } : base, verdict);
  if (move === "answered" || move === "failed") return null;

  const item = verdict && (own ? wholeItem(key, ballot, own) : partialItem(epoch, key, base, ballot, change, verdict));
  if (item === null) {
    host.trace(trial ? "write.too-few-holders" : "write.value-fetched");
    tactics.wantsValue = true;
  }
  if (move === "again") {
    tactics.mustBeat(highest(job.atLeast, ballotIn(base.view)));
    if (!job.prepares) tactics.losses += 1;
    return null;
  }
  if (verdict === null || item === null) {
    tactics.mustBeat(ballot);
    return null;
  }
  if (!verdict.changed) host.trace("read.write-back");
  if ("delta" in item) host.trace("write.partial");
  const after = speculation ? "speculation" : "prepare";
  return { job, ballot, change, item, verdict, after };
}

export function acknowledgesPatch({ steps }: Change, verdict: Verdict | null): boolean {
  return steps.some((step, index) => isPatch(step) && verdict?.results[index]?.kind === "written");
}

/** Null if the value must be fetched first. */
function wholeItem(key: string, ballot: Ballot, outcome: Outcome): AcceptItem | null {
  return outcome.kind === "ran" && isWhole(outcome.record) ? { key, record: { ...outcome.record, ballot } } : null;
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
  // The first release ignores `newKeyTtlMs`, which is right only on a key that exists. A peer may pass it the change.
  if (anyConditionalExpiry(change.steps) && !isSurelyLive(base, change)) return null;
  const steps = mapTags(change.steps, ({ arrivedMs: _, ...tag }) => ({ ...tag, sinceMs: null }));
  const delta = { base: ballotIn(base.view), ballot, change: { ...change, steps }, size };
  return { key, delta, holders: base.holders.slice(0, copiesOf(epoch)) };
}

function isSurelyLive({ view: { record } }: Highest, { nowMs }: Change): boolean {
  return record?.intent === null && record.entry !== null && !isExpired(record.entry, nowMs);
}
