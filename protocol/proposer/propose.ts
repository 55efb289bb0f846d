import { itemBytes } from "../network/bundle.ts";
import { epochOf } from "../values/ballot.ts";
import { type Failure, failure } from "../values/failure.ts";
import { accept } from "./accept.ts";
import { handOver } from "./hand-over.ts";
import { failJobs, type Job } from "./job.ts";
import type { Proposal } from "./judge.ts";
import { noQuorum } from "./no-quorum.ts";
import { ELSEWHERE } from "./persist.ts";
import { fromTicket, prepare } from "./prepare.ts";
import { shouldSpeculate } from "./prospects.ts";
import type { Session } from "./session.ts";
import { noteCrowded, speculate } from "./speculate.ts";

/** Each hand-over is a call of its own, so a batch with many contended keys backs off instead. */
const MOST_HANDED_KEYS = 8;

/** Runs rounds on one shard until every job has a result, has met an intent, has failed or belongs to another. */
export async function propose(session: Session, shard: number, jobs: readonly Job[]): Promise<void> {
  const { host, memory } = session;
  const isOurs = ({ isOpen, key }: Job): boolean => isOpen && session.shardOf(key) === shard;
  let open = jobs.filter(isOurs);
  while (open.length > 0) {
    const lossesBefore = open.map(({ tactics }) => tactics.losses);
    if (session.remainingMs > 0) await tryOnce(session, shard, open);
    else failJobs(open, outOfTime(session, shard, open));
    for (const job of open) job.failIfOverAllowance();
    const losers = open.filter((job, index) => job.isOpen && job.tactics.losses > (lossesBefore[index] ?? 0));
    open = open.filter(isOurs);

    // One loss may be no more than a stale ticket or a slow clock.
    const contended = losers.filter(({ tactics, prepares }) => tactics.losses > 1 || !prepares);
    if (contended.length === 0) continue;
    host.trace("write.contended");
    if (open.length > MOST_HANDED_KEYS) noteCrowded(session, shard);
    const combinable = contended.filter(mayHandOver);
    for (const { key } of combinable) memory.hot.set(key, host.now(), host.tuning.hotMs);
    if (combinable.length < contended.length || open.length > MOST_HANDED_KEYS) {
      const roundMs = memory.health.backOffMs(host, session.epoch(shard).replicas);
      const losses = Math.min(...contended.map(({ tactics }) => tactics.losses));
      await session.backOff(losses, roundMs, Math.max(500, 16 * roundMs));
    }
  }
}

function mayHandOver({ tactics, prepares }: Job): boolean {
  return tactics.handOvers > 0 && prepares;
}

/** One try at each job: at most one first round and the accepts that follow from it. */
async function tryOnce(session: Session, shard: number, jobs: readonly Job[]): Promise<void> {
  const { host, memory } = session;
  const nowMs = host.now();
  const isContended = (job: Job): boolean =>
    mayHandOver(job) && (memory.hot.has(job.key, nowMs) || memory.busy.has(job.key, nowMs));
  const handed = jobs.length <= MOST_HANDED_KEYS && memory.clock.isChecked(nowMs) ? jobs.filter(isContended) : [];
  if (handed.length > 0) {
    await session.parallel(handed, (branch, job) => handOver(branch, shard, job));
    return;
  }

  const writing = jobs.length <= MOST_HANDED_KEYS ? jobs.filter(({ prepares }) => prepares) : [];
  for (const { key } of writing) memory.busy.set(key, nowMs, host.tuning.hotMs);
  try {
    await runRounds(session, shard, jobs);
  } finally {
    for (const { key } of writing) memory.busy.release(key);
  }
}

async function runRounds(session: Session, shard: number, jobs: readonly Job[]): Promise<void> {
  const proposals = shouldSpeculate(session, session.epoch(shard), jobs)
    ? await speculate(session, session.epoch(shard), jobs)
    : await prepareOrUseTickets(session, shard, jobs);
  for (const page of pages(proposals, session.host.tuning.pageBytes)) {
    const epoch = session.epoch(shard);
    const current = page.filter(({ ballot }) => epochOf(ballot) === epoch.number);
    // An accept sent at the last moment could only turn a definite failure into an unknown outcome.
    if (current.length > 0 && session.remainingMs > 0) await accept(session, epoch, current);
  }
}

async function prepareOrUseTickets(session: Session, shard: number, jobs: readonly Job[]): Promise<Proposal[]> {
  const proposals: Proposal[] = [];
  const unprepared: Job[] = [];
  for (const job of jobs) {
    const proposal = fromTicket(session, session.epoch(shard), job);
    if (proposal) proposals.push(proposal);
    else unprepared.push(job);
  }
  if (unprepared.length === 0) return proposals;
  const prepared = await prepare(session, shard, unprepared);
  if (Array.isArray(prepared)) return [...proposals, ...prepared];
  if (prepared !== ELSEWHERE) failJobs(jobs, prepared);
  return [];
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

function outOfTime(session: Session, shard: number, jobs: readonly Job[]): Failure {
  if (jobs.every(({ tactics }) => tactics.lacksHolder)) {
    return failure(
      "no_quorum",
      `The key's last patch is held only by replicas of shard ${shard} that do not answer. Try again when they are back, which status shows.`,
    );
  }
  if (jobs.every(({ tactics }) => tactics.losses <= 1)) return noQuorum(session, shard);
  return failure("conflict", "Other writes to the key kept winning until the deadline. Try again.");
}
