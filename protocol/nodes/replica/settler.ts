import { type Epoch, readsNeedFlags } from "../../epochs/epoch.ts";
import { ballotIn } from "../../network/views.ts";
import { Allowance } from "../../proposer/allowance.ts";
import { untagged } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import type { Cells } from "../cells.ts";
import type { Acceptor } from "./acceptor.ts";
import type { Records } from "./records.ts";

/** How much of the feed one pass searches. */
const FEED_WINDOW = 50_000;

/** A place that is lost costs only a second look at some rows. */
const SAVE_EVERY = 256;

/**
 * Where a read quorum is no write quorum, a record with no settled flag can be read only while writes are possible
 * too. The notice that brings the flag may be lost, so there a replica goes through its feed and gets what is missing.
 */
export class Settler {
  readonly #cells: Cells;
  readonly #records: Records;
  readonly #acceptor: Acceptor;
  /** The feed is settled up to here. */
  #seq: number;
  #savedSeq: number;
  /** The end of the feed at the last pass. Later rows' notices may still be on their way. */
  #ripeSeq: number;

  constructor(cells: Cells, records: Records, acceptor: Acceptor) {
    this.#cells = cells;
    this.#records = records;
    this.#acceptor = acceptor;
    this.#savedSeq = cells.get<number>("settled") ?? 0;
    this.#seq = this.#savedSeq;
    this.#ripeSeq = records.totals.seq;
  }

  hasWork(epoch: Epoch): boolean {
    return readsNeedFlags(epoch) && this.#seq < this.#records.totals.seq;
  }

  /** False if it tried to settle something and could not. */
  async pass(session: Session, epoch: Epoch): Promise<boolean> {
    if (!this.hasWork(epoch)) return true;
    const records = this.#records;
    const limit = session.host.tuning.feedPageKeys;
    const endSeq = Math.min(records.totals.seq, this.#seq + FEED_WINDOW);
    const page = records.changes(this.#seq, endSeq, limit, "NOT settled");
    // An intent will be cleared, which puts its key at the end of the feed again.
    const unsettled = page.filter(({ view }) => !view.settled && !view.record?.intent);
    const ripe = unsettled.filter(({ seq }) => seq <= this.#ripeSeq);
    this.#ripeSeq = records.totals.seq;

    const allowance = new Allowance();
    const reads = ripe.map(({ key, view }) =>
      untagged(key, { kind: "get" }, { atLeast: ballotIn(view), rereads: 1, allowance }),
    );
    if (reads.length > 0) session.host.trace("flag.sought");
    await runJobs(session, reads);
    const done = new Set<string>();
    for (const { key, state } of reads) {
      if (state.name === "answered" && state.record) this.#acceptor.settle({ key, ballot: state.record.ballot });
      // Otherwise a higher record is on its way here, and will have its own turn.
      if (state.name === "answered" || state.name === "blocked") done.add(key);
    }

    const next = unsettled.find(({ key }) => !done.has(key));
    this.#advance(next ? next.seq - 1 : page.length < limit ? endSeq : (page.at(-1)?.seq ?? endSeq));
    return reads.length === 0 || done.size > 0;
  }

  #advance(seq: number): void {
    this.#seq = seq;
    // An idle replica loses its memory, and must not find work again each time it wakes.
    if (seq - this.#savedSeq < SAVE_EVERY && seq < this.#records.totals.seq) return;
    this.#cells.set("settled", seq);
    this.#savedSeq = seq;
  }
}
