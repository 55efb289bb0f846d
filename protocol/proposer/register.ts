import { ballotIn, byKey, type Highest, highestOf } from "../network/views.ts";
import { ballotOf, bidOf, NO_BALLOT, randomId, roundOf, versionOf } from "../values/ballot.ts";
import { isRead, type Step } from "../values/change.ts";
import { runCommand } from "../values/commands.ts";
import { assert, type Failure, failure } from "../values/failure.ts";
import { hashKey } from "../values/keys.ts";
import type { Command, Result } from "../values/operations.ts";
import { type Contents, type KeyRecord, NO_CONTENTS, recordBytes } from "../values/record.ts";
import { asRound, NO_STAMP, roundAfter } from "../values/time.ts";
import { failJobs, type Job } from "./job.ts";
import { flushNotices, queueNotice } from "./notices.ts";
import { ELSEWHERE, persist } from "./persist.ts";
import { extraMs, readQuorum, showsEnough, writeQuorum } from "./plans.ts";
import type { Session } from "./session.ts";

/** A register has no promises, so a write that a read has heard of cannot be overruled. It can only be found. */
export const OUT_OF_REACH = failure(
  "no_quorum",
  "No replica that answers holds the write that was asked for. Try again shortly.",
);

interface Write {
  readonly job: Job;
  readonly record: KeyRecord;
  readonly results: readonly Result[];
}

/** Attiya, Bar-Noy and Dolev's register: find the highest version, then store a higher one. Nobody is ever refused. */
export async function runRegister(session: Session, shard: number, jobs: readonly Job[]): Promise<void> {
  // A sole writer skips the first round, unless it needs it to be told that the shard is full.
  const maySkip = !session.memory.unwritable.has(shard, session.host.now());
  const known = maySkip ? jobs.flatMap((job) => sequenced(job) ?? []) : [];
  if (known.length > 0) await store(session, shard, known);

  for (let open = jobs.filter(({ isOpen }) => isOpen); open.length > 0; open = open.filter(({ isOpen }) => isOpen)) {
    const bases = await query(session, shard, open);
    if (bases === ELSEWHERE) return;
    if (!Array.isArray(bases)) {
      failJobs(open, bases);
      continue;
    }
    const writes: Write[] = [];
    for (const [index, base] of bases.entries()) {
      const job = open[index] as Job;
      if (ballotIn(base.view) < job.atLeast) {
        job.fail(OUT_OF_REACH);
        continue;
      }
      const { record, results } = sequenced(job) ?? advance(session, job, base);
      if (record === null) job.answer(results, base.view.record);
      else writes.push({ job, record, results });
    }
    if (writes.length > 0) await store(session, shard, writes);
    for (const job of open) job.failIfOverAllowance();
  }
}

async function query(session: Session, shard: number, jobs: readonly Job[]): Promise<Highest[] | Failure> {
  const items = jobs.map(({ key, tactics }) => ({ key, prepare: false, value: tactics.wantsValue }));
  const grows = jobs.some((job) => job.grows);
  const plan = { type: "read", body: () => ({ bid: "", items, grows }), extraMs: extraMs(items.length, 0) } as const;
  const answer = await persist(session, shard, {
    ...plan,
    ...readQuorum(session),
    isEnough: (epoch, replies) => showsEnough(epoch, jobs, replies),
  });
  if (answer.kind === "failed") return answer;
  return byKey(answer.replies).map((views) => highestOf(answer.epoch, views) as Highest);
}

/** Runs the job on the highest record. The record to store is null if a read has found all agreed. */
function advance(session: Session, job: Job, base: Highest): Omit<Write, "record"> & { record: KeyRecord | null } {
  const { record } = base.view;
  if (job.steps.every(isRead)) {
    const { results } = run(job, record, NO_BALLOT);
    if (base.settled) return { job, record: null, results };
    session.host.trace("register.write-back");
    return { job, record, results };
  }
  return run(job, record, ballotOf(0, bidOf(roundAfter(roundOf(ballotIn(base.view))), randomId(session.host.random))));
}

/** A sole writer knows the counter. Its id comes from what it writes, so that a repeat gets the same version. */
function sequenced(job: Job): Write | null {
  const command = job.steps.length === 1 ? commandOf(job.steps[0] as Step) : null;
  if (command === null || !("sequence" in command) || command.sequence === undefined) return null;
  const { value = new Uint8Array(0), ...rest } = command as { value?: Uint8Array };
  let [low, high] = [hashKey(JSON.stringify(rest)), value.length];
  for (const byte of value) {
    low = Math.imul(low ^ byte, 0x01000193);
    high = Math.imul(high + byte, 0x9e3779b1) ^ (high >>> 15);
  }
  const writer = randomId(() => ((high >>> 11) * 2 ** 32 + (low >>> 0)) / 2 ** 53);
  return run(job, null, ballotOf(0, bidOf(asRound(command.sequence), writer)));
}

function run(job: Job, base: KeyRecord | null, ballot: string): Write {
  let contents: Contents = base ?? NO_CONTENTS;
  const results = job.steps.map((step, index) => {
    const command = commandOf(step);
    const version = versionOf(ballot, index);
    const effect = runCommand(contents, command, version, 0);
    // A delete is always a write here: what looks absent may only be unread, or not yet agreed.
    contents = command.kind === "delete" ? { version, entry: null } : effect.contents;
    return effect.result;
  });
  return {
    job,
    results,
    record: { ballot, version: contents.version, entry: contents.entry, intent: null, receipts: "" },
  };
}

/** A retry sends the same versions, in this epoch, the next or a child shard's, so a write is never applied twice. */
async function store(session: Session, shard: number, writes: readonly Write[]): Promise<void> {
  const items = writes.map(({ job, record }) => ({ key: job.key, record }));
  const bytes = items.reduce((total, { record }) => total + recordBytes(record), 0);
  const plan = { type: "store", body: () => ({ items }), extraMs: extraMs(items.length, bytes) } as const;
  const answer = await persist(session, shard, {
    ...plan,
    ...writeQuorum(session, session.epoch(shard), session.memory.flushing.has(shard, session.host.now())),
  });
  if (answer === ELSEWHERE) {
    const moved = [...Map.groupBy(writes, ({ job }) => session.shardOf(job.key))];
    await session.parallel(moved, (branch, [owner, some]) => store(branch, owner, some));
    return;
  }
  if (answer.kind === "failed") {
    // A misdeclared store is refused by every replica before it is looked at.
    const wasRefused = answer.code === "not_configured" && session.errors.misconfiguration === null;
    for (const { job } of writes) {
      if (!wasRefused) job.expose(job.steps, NO_STAMP);
      job.fail(answer);
    }
    return;
  }
  const { host, memory } = session;
  if ([...answer.replies.values()].some(({ full }) => full))
    memory.unwritable.set(shard, host.now(), Number.POSITIVE_INFINITY);
  else memory.unwritable.release(shard);
  for (const { job, record, results } of writes) {
    job.answer(results, record);
    for (const name of answer.replies.keys())
      queueNotice(session, name, { notice: { key: job.key, ballot: record.ballot }, heldSinceMs: null });
  }
  flushNotices(session, answer.epoch);
}

function commandOf(step: Step): Command {
  assert(step.kind === "command", "register mode runs only commands");
  return step.command;
}
