import { termsOf } from "../epochs/config.ts";
import { positionOf } from "../epochs/regions.ts";
import type { Site } from "../epochs/sites.ts";
import { type Node, type NodeHost, sleep } from "../network/host.ts";
import type { Combined, Message, Request } from "../network/messages.ts";
import { Job } from "../proposer/job.ts";
import { RouterMemory } from "../proposer/memory.ts";
import { runJobs } from "../proposer/run.ts";
import { Session } from "../proposer/session.ts";
import { changeBytes } from "../values/change.ts";
import { assert } from "../values/failure.ts";
import { LIMITS } from "../values/limits.ts";
import { NO_STAMP } from "../values/time.ts";

/** Past this the combiner declines, and routers go on by themselves. */
const MOST_WAITING_BYTES = 32 * 1024 * 1024;

/** The share of its deadline that a write may spend in the queue. It covers a round that outwaits the longest lease. */
const MOST_WAIT_SHARE = 0.75;

interface Waiter {
  readonly request: Message<"combine">;
  readonly bytes: number;
  readonly arrivedMs: number;
  readonly answer: (outcome: Combined["outcome"], contended: boolean) => void;
}

/** A router that takes contending writes to a key and proposes them together. It stores nothing, and may vanish. */
export class CombinerNode implements Node {
  readonly #site: Site;
  readonly #host: NodeHost;
  readonly #memories = new Map<string, RouterMemory>();
  readonly #queues = new Map<string, Waiter[]>();
  #waitingBytes = 0;

  constructor(site: Site, host: NodeHost) {
    this.#site = site;
    this.#host = host;
  }

  handle(request: Request): Promise<Combined> {
    assert(request.type === "combine", "a combiner only combines");
    const terms = termsOf(request.config);
    const memory = this.#memories.get(terms) ?? new RouterMemory(this.#site);
    this.#memories.set(terms, memory);
    const bytes = changeBytes(request.steps);
    return new Promise((resolve) => {
      const answer: Waiter["answer"] = (outcome, contended) => {
        this.#waitingBytes -= bytes;
        const ownMs = this.#host.now();
        const clockMs = memory.clock.isChecked(ownMs) ? memory.clock.stamp(ownMs, request.key) : NO_STAMP;
        resolve({ outcome, contended, clockMs });
      };
      this.#waitingBytes += bytes;
      const name = `${terms}/${request.key}`;
      const queue = this.#queues.get(name);
      const waiter = { request, bytes, arrivedMs: this.#host.now(), answer };
      if (this.#waitingBytes > MOST_WAITING_BYTES) answer(null, true);
      else if (queue) queue.push(waiter);
      else this.#host.background(this.#drain(name, memory, [waiter]));
    });
  }

  async alarm(): Promise<void> {}

  /** Whatever arrives during one round goes into the next. */
  async #drain(name: string, memory: RouterMemory, queue: Waiter[]): Promise<void> {
    this.#queues.set(name, queue);
    try {
      while (queue.length > 0) {
        // Whatever is a moment behind, such as the rest of a shared call, had better go in the same round.
        await sleep(this.#host, 0);
        this.#declineStale(queue);
        if (queue.length > 0) await this.#propose(memory, queue.splice(0, this.#fitting(queue)), queue);
      }
    } finally {
      this.#queues.delete(name);
    }
  }

  /** A round ends at its oldest waiter's deadline, so one with little time left would fail the others. */
  #declineStale(queue: Waiter[]): void {
    const mostMs = MOST_WAIT_SHARE * this.#host.tuning.deadlineMs;
    const fresh = queue.findIndex((waiter) => this.#waitedMs(waiter) <= mostMs);
    for (const { answer } of queue.splice(0, fresh < 0 ? queue.length : fresh)) answer(null, true);
  }

  /** Never negative, or a clock that was set back would lengthen the round. */
  #waitedMs({ arrivedMs }: Waiter): number {
    return Math.abs(this.#host.now() - arrivedMs);
  }

  async #propose(memory: RouterMemory, merged: readonly Waiter[], behind: readonly Waiter[]): Promise<void> {
    const oldest = merged[0] as Waiter;
    const { config, key } = oldest.request;
    const steps = merged.flatMap(({ request }) => request.steps);
    const job = new Job(key, steps, merged.some(({ request }) => request.mustWin) ? { start: "insisting" } : {});
    if (merged.length > 1) this.#host.trace("combiner.merged");
    // The time in the queue counts, or an outage would end with writes whose callers gave up long ago.
    const session = Session.start(config, this.#host, memory, positionOf(this.#site.region));
    await runJobs(session.leaving(this.#waitedMs(oldest)), [job]);

    let start = 0;
    for (const { request, answer } of merged) {
      const results = job.results?.slice(start, start + request.steps.length);
      start += request.steps.length;
      answer(results ? { kind: "ran", results } : job.blocked, merged.length + behind.length > 1);
    }
  }

  /** How many of the waiters fit in one round. */
  #fitting(queue: readonly Waiter[]): number {
    let steps = 0;
    let bytes = 0;
    const over = queue.findIndex((waiter) => {
      steps += waiter.request.steps.length;
      bytes += waiter.bytes;
      return steps > LIMITS.batchOps || bytes > this.#host.tuning.pageBytes;
    });
    return over < 0 ? queue.length : Math.max(1, over);
  }
}
