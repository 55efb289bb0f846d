// A read that meets an intent looks up its attempt and reads again. On a busy key it would meet the next intent each
// time. So a read that has been overtaken pins one settled record, and answers from that once its attempt is decided.
// If the attempt aborted, the key held the old contents when the record was read. If it committed, the key held the
// staged contents then or at the commit, whichever came later. Each of those moments falls within the read.

import { Job } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import { NO_BALLOT } from "../../values/ballot.ts";
import { applyChange, isGet, type Resolution } from "../../values/change.ts";
import type { KeyRecord } from "../../values/record.ts";
import { NO_STAMP } from "../../values/time.ts";

export class Pins {
  readonly #session: Session;
  /** The first attempt that each read has met. */
  readonly #met = new Map<Job, string | undefined>();
  readonly #records = new Map<Job, KeyRecord | null>();

  constructor(session: Session) {
    this.#session = session;
  }

  has(job: Job): boolean {
    return this.#records.has(job);
  }

  /** Of these blocked jobs, the reads that have met a second attempt are answered, or blocked by a pinned record. */
  async pinOvertaken(jobs: readonly Job[]): Promise<void> {
    const overtaken = jobs.filter((job) => {
      if (job.stageFor || !job.steps.every(isGet) || this.has(job)) return false;
      if (!this.#met.has(job)) this.#met.set(job, job.blocked?.attempt.id);
      return this.#met.get(job) !== job.blocked?.attempt.id;
    });
    const looks = overtaken.map(({ key, atLeast }) => new Job(key, [], { atLeast, wantsValue: true, rereads: 1 }));
    await runJobs(this.#session, looks);
    for (const [index, { state }] of looks.entries()) {
      if (state.name !== "answered") continue;
      const job = overtaken[index] as Job;
      job.reopen(null);
      this.#read(job, state.record, null);
    }
  }

  /** For a job that has been reopened. With no resolution it reads the key afresh. */
  release(job: Job, resolution: Resolution | null): void {
    const record = this.#records.get(job);
    this.#records.delete(job);
    if (record?.intent?.firstVersion !== undefined && resolution !== null) this.#read(job, record, resolution);
  }

  #read(job: Job, record: KeyRecord | null, resolution: Resolution | null): void {
    const { host } = this.#session;
    const setting = { key: job.key, ballot: record?.ballot ?? NO_BALLOT, purgedMs: NO_STAMP, host };
    const outcome = applyChange(record, { ...job.change(this.#session), resolution }, setting);
    if (outcome.kind === "blocked") {
      job.block(outcome);
      this.#records.set(job, record);
    }
    const contents = (resolution?.committed && record?.intent?.staged) || record;
    // A value that has expired is not gone until that has been written.
    if (outcome.kind !== "ran" || outcome.record.entry !== (contents?.entry ?? null)) return;
    host.trace("read.behind-intent");
    job.answer(outcome.results, null);
  }
}
