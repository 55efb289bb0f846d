import { copiesOf, type Epoch, ruleOf } from "../epochs/epoch.ts";
import type { AcceptItem, ReadItem, View } from "../network/messages.ts";
import { ballotIn, byKey, type Highest, highestOf, type Views } from "../network/views.ts";
import { type Ballot, ballotOf, bidOf, epochOf, highest, NO_BALLOT, randomId, roundOf } from "../values/ballot.ts";
import { applyChange, type Change, changeBytes, isPatch, type Outcome, type Verdict } from "../values/change.ts";
import { type Failure, failure } from "../values/failure.ts";
import { isWhole } from "../values/record.ts";
import { persist } from "./persist.ts";
import { extraMs, readQuorum, withWriteQuorum } from "./plans.ts";
import type { Session } from "./session.ts";
import type { Task } from "./task.ts";

/** A change that is ready for its accept round. */
export interface Proposal {
  readonly task: Task;
  readonly ballot: Ballot;
  readonly item: AcceptItem;
  readonly verdict: Verdict;
  readonly isFromTicket: boolean;
}

/** Builds a proposal on the router's ticket for the key, if it has one that will do. */
export function fromTicket(session: Session, epoch: Epoch, task: Task): Proposal | null {
  const ticket = task.prepares ? session.memory.tickets.take(task.key) : undefined;
  if (ticket === undefined) return null;
  const { ballot, record } = ticket;
  task.rival = highest(task.rival, ballot);
  if (record === null || epochOf(ballot) !== epoch.number || isUnwritable(session, epoch.shard)) return null;
  const setting = { key: task.key, ballot, purgedMs: epoch.purge.beforeMs, host: session.host };
  const outcome = applyChange(record, task.change(session.host.now()), setting);
  // The cached record may be out of date, so nothing is refused on its word.
  if (outcome.kind !== "ran" || !outcome.changed || !isWhole(outcome.record)) return null;
  return { task, ballot, item: { key: task.key, record: outcome.record }, verdict: outcome, isFromTicket: true };
}

/** The first round: a read or a prepare for each key. Tasks that need no second round come to rest here. */
export async function prepare(session: Session, shard: number, tasks: readonly Task[]): Promise<Proposal[] | Failure> {
  const { host } = session;
  const round = Math.max(session.clockMs, ...tasks.map(({ rival }) => roundOf(rival) + 1));
  const bid = bidOf(round, tasks.some(({ prepares }) => prepares) ? randomId(host.random) : "");
  const changes = tasks.map((task) => task.change(host.now()));
  const items = tasks.map((task, index): ReadItem => {
    const item = { key: task.key, prepare: task.prepares, value: task.wantsValue };
    if (task.steps[0]?.kind === "decide") return { ...item, receipts: true };
    return task.isAllPatches && !task.wantsValue ? { ...item, trial: changes[index] as Change } : item;
  });
  const body = { bid, items, grows: tasks.some(({ grows }) => grows) };
  const patches = tasks.filter(({ steps }) => steps.some(isPatch));

  const audience = readQuorum(session, patches.length > 0 ? copiesOf : undefined);
  const provesWrites = tasks.some(({ prepares }) => prepares) && isUnwritable(session, shard);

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
    const task = tasks[index] as Task;
    const base = baseOf(session, epoch, task, views);
    return (base && judge(session, epoch, task, base, changes[index] as Change, ballot)) ?? [];
  });
}

/** The highest record, or null if this round has not shown it. */
function baseOf(session: Session, epoch: Epoch, task: Task, views: Views): Highest | null {
  let rival = NO_BALLOT;
  for (const view of views.values()) rival = highest(rival, view.rival ?? NO_BALLOT);
  const promised = rival === NO_BALLOT ? views : new Map([...views].filter(([, view]) => view.rival === undefined));
  if (promised !== views && !ruleOf(epoch).canRead(promised)) {
    session.memory.observe(roundOf(rival));
    task.lose(rival);
    return null;
  }
  const base = highestOf(epoch, promised);
  if (base === null) {
    session.host.trace("mark.awaited-holder");
    task.lose(rival);
  }
  return base;
}

/** Runs the change on the base, and either ends the task, proposes, or notes what the next try must do. */
function judge(
  session: Session,
  epoch: Epoch,
  task: Task,
  base: Highest,
  change: Change,
  ballot: Ballot,
): Proposal | null {
  const { host, memory } = session;
  const { key } = task;
  const { record, trial } = base.view;
  const own = trial ? null : applyChange(record, change, { key, ballot, purgedMs: epoch.purge.beforeMs, host });
  const outcome = trial ?? (own as Outcome);
  if (outcome.kind === "blocked") {
    task.blocked = outcome;
    return null;
  }
  const chosen = base.chosen || memory.tickets.sawWin(key, ballotIn(base.view));
  if (outcome.kind === "ran" && !outcome.changed && !task.mustWin && chosen && ballotIn(base.view) >= task.atLeast) {
    task.results = outcome.results;
    return null;
  }

  const whole = own?.kind === "ran" && isWhole(own.record) ? own.record : null;
  const isPartial = trial !== undefined && base.holders.length >= copiesOf(epoch);
  if (outcome.kind === "needs-value" || (whole === null && !isPartial)) {
    host.trace(trial ? "write.too-few-holders" : "write.value-fetched");
    task.wantsValue = true;
    if (task.prepares) task.rival = highest(task.rival, ballot);
  }
  if (task.peeks) {
    task.failure = failure("conflict", "A read alone cannot tell.");
    return null;
  }
  if (!task.prepares) {
    // The write that is under way will probably finish by itself, and a write-back would only get in its way.
    if (task.patience-- > 0) task.losses += 1;
    else task.prepares = true;
    task.rival = highest(task.rival, highest(task.atLeast, ballotIn(base.view)));
    return null;
  }
  if (outcome.kind === "needs-value") return null;
  if (!outcome.changed) host.trace("read.write-back");
  if (whole !== null) return { task, ballot, item: { key, record: whole }, verdict: outcome, isFromTicket: false };
  if (!isPartial) return null;

  host.trace("write.partial");
  const delta = { base: ballotIn(base.view), ballot, change, size: outcome.size };
  const holders = base.holders.slice(0, copiesOf(epoch));
  return { task, ballot, item: { key, delta, holders }, verdict: outcome, isFromTicket: false };
}

/** An accept that cannot win leaves the key in doubt for readers and writer alike, so the next waits for proof. */
function isUnwritable({ host, memory }: Session, shard: number): boolean {
  return memory.unwritable.has(shard, host.now());
}

function hasMarks(replies: ReadonlyMap<string, readonly View[]>): boolean {
  for (const views of replies.values()) if (views.some(({ mark }) => mark !== null)) return true;
  return false;
}
