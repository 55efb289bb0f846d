import type { QuorumRule } from "../../../protocol/epochs/quorums/rule.ts";
import { Clock } from "../../simulation/world/clock.ts";
import { Random } from "../../simulation/world/random.ts";
import { Attempt, QueueingNode } from "./node.ts";

/** Table 3 of Cheung, Ammar and Ahamad, "The Grid Protocol". */
const GRANULES = 10_000;
const ACCESSED = [10, 20] as const;
const WRITE_CHANCE = 0.2;
const RESPONSE_TIMEOUT_MS = 10_000;
const COMMIT_TIMEOUT_MS = 30_000;
const MEAN_DISK_MS = 30;

/** A backlog like this never clears, since restarts add work faster than the disks finish it. */
const COLLAPSE_TRANSACTIONS = 300;
const WARM_UP_SHARE = 0.1;

export interface QueueingResult {
  /** Null if the system collapsed under the load. */
  readonly responseSeconds: number | null;
  readonly diskSecondsEach: number;
}

type Step = (node: QueueingNode, onDone: () => void) => void;

/** The simulation of that paper's section 4.2, choosing quorums with the rule's own pickers. */
export class QueueingSystem {
  readonly #clock = new Clock();
  readonly #random: Random;
  readonly #rule: QuorumRule;
  readonly #nodes: Map<string, QueueingNode>;

  constructor(rule: QuorumRule, names: readonly string[], seed: number) {
    this.#rule = rule;
    this.#random = new Random(seed);
    this.#nodes = new Map(names.map((name) => [name, new QueueingNode(this.#clock)]));
  }

  /** Arrivals go on until the last measured transaction ends, so that it meets the same load as the rest. */
  async run(perSecond: number, transactions: number): Promise<QueueingResult> {
    const clock = this.#clock;
    const arrivals = this.#random.fork();
    const skipped = Math.ceil(transactions * WARM_UP_SHARE);
    const responsesMs: number[] = [];
    let [arrived, finished] = [0, 0];
    const arrive = async (): Promise<void> => {
      const [number, arrivedMs] = [arrived++, clock.nowMs];
      clock.after(arrivals.exponential(1000 / perSecond), arrive);
      await this.#transact(arrivals);
      finished++;
      if (number >= skipped && number < skipped + transactions) responsesMs.push(clock.nowMs - arrivedMs);
    };
    clock.after(0, arrive);
    await clock.run(Infinity, () => responsesMs.length === transactions || arrived - finished > COLLAPSE_TRANSACTIONS);
    const sum = (figures: number[]): number => figures.reduce((total, figure) => total + figure, 0);
    return {
      responseSeconds: responsesMs.length === transactions ? sum(responsesMs) / transactions / 1000 : null,
      diskSecondsEach: sum([...this.#nodes.values()].map(({ busyMs }) => busyMs)) / finished / 1000,
    };
  }

  async #transact(random: Random): Promise<void> {
    const reads = new Set<number>();
    for (const count = random.whole(...ACCESSED); reads.size < count; ) reads.add(random.whole(1, GRANULES));
    const writes = [...reads].filter(() => random.chance(WRITE_CHANCE));
    const arrivedMs = this.#clock.nowMs;
    for (let hasCommitted = false; !hasCommitted; ) {
      const attempt = new Attempt(arrivedMs);
      hasCommitted = await this.#try(attempt, [...reads], writes);
      attempt.end();
    }
  }

  async #try(attempt: Attempt, reads: number[], writes: number[]): Promise<boolean> {
    // One order serves both picks, so voters' write quorum extends their read quorum as in the paper.
    const order = this.#random.shuffled([...this.#nodes.keys()]);
    if ((await this.#access(attempt, reads, false, order)) === null) return false;
    if (writes.length === 0) return true;
    const writers = await this.#access(attempt, writes, true, order);
    if (writers === null) return false;
    const flush: Step = (node, onDone) => node.useDisk(attempt, this.#diskMs(writes.length), onDone);
    return (await this.#ask(attempt, writers, flush, COMMIT_TIMEOUT_MS))?.length === 0;
  }

  /** The first granule finds a quorum, passing over nodes that time out. The rest must succeed at that quorum. */
  async #access(attempt: Attempt, granules: number[], isWrite: boolean, order: string[]): Promise<string[] | null> {
    const pick = isWrite ? this.#rule.pickWrite : this.#rule.pickRead;
    let usable = order;
    let quorum = pick(usable, this.#random.next);
    let index = 0;
    while (quorum !== null && index < granules.length) {
      const granule = granules[index];
      const step: Step = (node, onDone) => {
        // A write only changes a buffer, but waits its turn at the disk.
        const onGrant = (): void => node.useDisk(attempt, this.#diskMs(isWrite ? 0 : 1), onDone);
        node.lock(granule, { attempt, isWrite, onGrant });
      };
      const silent = await this.#ask(attempt, quorum, step, RESPONSE_TIMEOUT_MS);
      if (silent === null || (silent.length > 0 && index > 0)) return null;
      if (silent.length === 0) index++;
      else {
        usable = usable.filter((name) => !silent.includes(name));
        quorum = pick(usable, this.#random.next);
      }
    }
    return quorum;
  }

  /** Resolves with the nodes that did not answer in time, or null if the attempt was aborted. */
  #ask(attempt: Attempt, names: string[], step: Step, timeoutMs: number): Promise<string[] | null> {
    return new Promise((resolve) => {
      if (attempt.isOver) return resolve(null);
      const silent = new Set(names);
      const cancel = this.#clock.after(timeoutMs, () => resolve([...silent]));
      attempt.onEnd = () => resolve(null);
      for (const name of names) {
        step(this.#nodes.get(name) as QueueingNode, () => {
          silent.delete(name);
          if (silent.size > 0) return;
          cancel();
          resolve([]);
        });
      }
    });
  }

  #diskMs(accesses: number): number {
    let ms = 0;
    for (let access = 0; access < accesses; access++) ms += 2 * MEAN_DISK_MS * this.#random.next();
    return ms;
  }
}
