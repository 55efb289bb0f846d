import { type Ballot, highest, NO_BALLOT, type Version } from "../values/ballot.ts";
import { type Blocked, type Change, isPatch, isRead, type Resolution, type Step } from "../values/change.ts";
import { usesValue } from "../values/commands.ts";
import { type Failure, failure } from "../values/failure.ts";
import type { Result } from "../values/operations.ts";
import type { Tag } from "../values/receipts.ts";
import type { Attempt } from "../values/record.ts";

/** The work on one key, and what has been learnt about it over the tries so far. */
export class Job {
  readonly key: string;
  steps: readonly Step[];
  resolution: Resolution | null = null;
  stageFor: Attempt | null = null;

  /** Whether the first round must be a prepare, and whether it must fetch a large value. */
  prepares: boolean;
  wantsValue: boolean;
  /** Only a round that this job wins can end it. */
  mustWin = false;
  /** It gives up rather than write. */
  peeks = false;
  /** Its writes may have reached a replica. */
  exposed = false;
  /** The highest ballot that has stood in its way. */
  rival: Ballot = NO_BALLOT;
  losses = 0;
  /** Accept rounds that found no quorum. */
  misses = 0;
  mayHandOver = false;
  wasHandedOver = false;
  /** For watchers: a ballot that the answer may not be older than, and how often to read again before writing back. */
  atLeast: Ballot = NO_BALLOT;
  patience = 0;

  /** One of these three is set when the job comes to rest. */
  results: readonly Result[] | null = null;
  blocked: Blocked | null = null;
  failure: Failure | null = null;

  /** What each try would have answered, by its signature. Kept only if the last step is one. */
  #tries: Map<Version, readonly Result[]> | undefined;

  constructor(key: string, steps: readonly Step[]) {
    this.key = key;
    this.steps = steps;
    this.prepares = !steps.every(isRead);
    this.wantsValue = !this.isAllPatches && steps.some((step) => step.kind === "command" && usesValue(step.command));
  }

  get isOpen(): boolean {
    return this.results === null && this.blocked === null && this.failure === null;
  }

  /** Replicas can then work out the new value themselves. */
  get isAllPatches(): boolean {
    return this.steps.length > 0 && this.steps.every(isPatch);
  }

  /** A full replica refuses these, and still takes deletes, write-backs and the ends of transactions. */
  get grows(): boolean {
    return this.steps.some((step) => isPatch(step) || (step.kind === "command" && step.command.kind === "put"));
  }

  change(nowMs: number): Change {
    return { resolution: this.resolution, steps: this.steps, stageFor: this.stageFor, nowMs };
  }

  demandRound(): void {
    this.prepares = true;
    this.mustWin = true;
  }

  lose(rival: Ballot): void {
    this.rival = highest(this.rival, rival);
    this.losses += 1;
  }

  /** From here on, a try that finds no receipt must make sure that none was dropped. */
  expose(stampMs: number, shared = false): void {
    const expose = (tag: Tag): Tag => ({ ...tag, sinceMs: tag.sinceMs ?? stampMs, shared: tag.shared || shared });
    this.steps = this.steps.map((step) => ("tag" in step && step.tag ? { ...step, tag: expose(step.tag) } : step));
    this.exposed = true;
    this.mustWin = true;
  }

  /**
   * The answer, should a round with these results be won. A retry finds its writes already applied, so a get
   * that came before one of them must answer as it did in the try that applied them.
   */
  answerFor(results: readonly Result[]): readonly Result[] {
    const signature = this.steps.at(-1)?.kind === "sign" ? results.at(-1) : undefined;
    if (signature === undefined) return results;
    if (signature.kind !== "written") {
      const lost = failure("overloaded", "The key changed too fast for this read to keep its place in the batch.");
      return results.map((result, index) => (isRead(this.steps[index] as Step) ? lost : result));
    }
    this.#tries ??= new Map();
    if (!this.#tries.has(signature.version)) this.#tries.set(signature.version, results);
    return this.#tries.get(signature.version) ?? results;
  }

  /** What to tell the caller about a step. A write that failed after it was exposed may yet take effect. */
  result(index: number): Result {
    const result = this.results?.[index];
    if (result !== undefined) return result;
    const cause = this.failure ?? failure("conflict", "The key stayed busy until the deadline.");
    const step = this.steps[index];
    if (step === undefined || isRead(step))
      return cause.code === "conflict" ? failure("overloaded", cause.detail) : cause;
    return this.exposed ? failure("outcome_unknown", `The write may or may not take effect. ${cause.detail}`) : cause;
  }
}

/** Ends the jobs that a failed first round dooms. A full shard dooms only those that would add to it. */
export function failJobs(jobs: readonly Job[], cause: Failure): void {
  for (const job of jobs) if (job.isOpen && (job.grows || cause.code !== "storage_full")) job.failure = cause;
}
