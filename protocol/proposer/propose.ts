import { epochOf } from "../values/ballot.ts";
import { type Failure, failure } from "../values/failure.ts";
import { accept, itemBytes } from "./accept.ts";
import { type Allowance, refuseReadsPast, spend } from "./allowance.ts";
import { noQuorum } from "./checks.ts";
import { handOver } from "./hand-over.ts";
import { fromTicket, type Proposal, prepare } from "./prepare.ts";
import type { Session } from "./session.ts";
import { failTasks, type Task } from "./task.ts";

/** Each hand-over is a call of its own, so a batch with many contended keys backs off instead. */
const MOST_HAND_OVERS = 8;

/** Runs rounds on one shard until every task has a result, has met an intent or has failed. */
export async function propose(
  session: Session,
  shard: number,
  tasks: readonly Task[],
  allowance: Allowance,
): Promise<void> {
  const { host, memory } = session;
  let open = tasks.filter(({ isOpen }) => isOpen);
  while (open.length > 0) {
    const lossesBefore = open.map(({ losses }) => losses);
    if (session.remainingMs > 0) await attempt(session, shard, open);
    else failTasks(open, outOfTime(session, shard, open));
    const losers = open.filter((task, index) => task.isOpen && task.losses > (lossesBefore[index] ?? 0));
    for (const task of open) {
      if (task.results) task.results = spend(allowance, task.results);
      else refuseReadsPast(allowance, task);
    }
    open = open.filter(({ isOpen }) => isOpen);

    // One loss may be no more than a stale ticket or a slow clock.
    const contended = losers.filter(({ isOpen, losses, prepares }) => isOpen && (losses > 1 || !prepares));
    if (contended.length === 0) continue;
    host.trace("write.contended");
    const combinable = contended.filter(({ mayHandOver, prepares }) => mayHandOver && prepares);
    for (const { key } of combinable) memory.hot.set(key, host.now(), host.tuning.hotMs);
    if (combinable.length < contended.length || open.length > MOST_HAND_OVERS) {
      const roundMs = memory.health.hedgeMs(host, session.epoch(shard).replicas) / 6;
      await session.backOff(Math.min(...contended.map(({ losses }) => losses)), roundMs, Math.max(500, 16 * roundMs));
    }
  }
}

/** One try at each task: at most one prepare and the accepts that follow from it. */
async function attempt(session: Session, shard: number, tasks: readonly Task[]): Promise<void> {
  const { host, memory } = session;
  const nowMs = host.now();
  const isContended = ({ key, mayHandOver, prepares }: Task): boolean =>
    mayHandOver && prepares && (memory.hot.has(key, nowMs) || memory.busy.has(key, nowMs));
  const handed = tasks.length <= MOST_HAND_OVERS ? tasks.filter(isContended) : [];
  if (handed.length > 0) {
    await session.parallel(handed, (branch, task) => handOver(branch, shard, task));
    return;
  }

  const writing = tasks.length <= MOST_HAND_OVERS ? tasks.filter(({ prepares }) => prepares) : [];
  for (const { key } of writing) memory.busy.set(key, nowMs, host.tuning.hotMs);
  try {
    await runRounds(session, shard, tasks);
  } finally {
    for (const { key } of writing) memory.busy.release(key);
  }
}

async function runRounds(session: Session, shard: number, tasks: readonly Task[]): Promise<void> {
  const proposals: Proposal[] = [];
  const unprepared: Task[] = [];
  for (const task of tasks) {
    const proposal = fromTicket(session, session.epoch(shard), task);
    if (proposal) proposals.push(proposal);
    else unprepared.push(task);
  }
  if (unprepared.length > 0) {
    const prepared = await prepare(session, shard, unprepared);
    if (!Array.isArray(prepared)) {
      failTasks(tasks, prepared);
      return;
    }
    proposals.push(...prepared);
  }
  for (const page of pages(proposals, session.host.tuning.pageBytes)) {
    const epoch = session.epoch(shard);
    const current = page.filter(({ ballot }) => epochOf(ballot) === epoch.number);
    // An accept sent at the last moment could only turn a definite failure into an unknown outcome.
    if (current.length > 0 && session.remainingMs > 0) await accept(session, epoch, current);
  }
}

/** Every page but the last holds at least `bytes`. */
function pages(proposals: readonly Proposal[], bytes: number): Proposal[][] {
  const all: Proposal[][] = [];
  let left = 0;
  for (const proposal of proposals) {
    if (left <= 0) {
      all.push([]);
      left = bytes;
    }
    all.at(-1)?.push(proposal);
    left -= itemBytes(proposal.item);
  }
  return all;
}

function outOfTime(session: Session, shard: number, tasks: readonly Task[]): Failure {
  if (tasks.every(({ losses }) => losses <= 1)) return noQuorum(session, shard);
  return failure("conflict", "Other writes to the key kept winning until the deadline.");
}
