// The whole life of a read or a write on one key.
//
//   reading ──▶ preparing ◀─▶ exposed ◀── insisting          peeking
//
// An accept, a hand-over or a speculation exposes a job. Only a speculation that every replica declined is taken back.
//
// From any of these open states a job comes to rest: answered, failed (unknown, if it was exposed), or blocked by an
// intent, from which it is reopened as it was.
//
// | State     | A settled record may answer it | A won round may | If time runs out |
// |-----------|--------------------------------|-----------------|------------------|
// | peeking   | yes                            | it starts none  | failed           |
// | reading   | yes                            | it starts none  | failed           |
// | preparing | yes, if it changes nothing     | yes             | failed           |
// | insisting | no                             | yes             | failed           |
// | exposed   | no                             | yes             | unknown          |

import { ballotIn, type Highest } from "../network/views.ts";
import { dated, exposed } from "../values/at-most-once.ts";
import { type Ballot, NO_BALLOT } from "../values/ballot.ts";
import {
  type Blocked,
  type Change,
  isAllPatches,
  isPatch,
  isRead,
  mapTags,
  type Resolution,
  type Step,
  type Verdict,
} from "../values/change.ts";
import { usesValue } from "../values/commands.ts";
import { assert, type Failure, failure } from "../values/failure.ts";
import type { Command, Idempotency, Result } from "../values/operations.ts";
import type { Attempt, KeyRecord } from "../values/record.ts";
import type { Stamp } from "../values/time.ts";
import { type Allowance, OVER_ALLOWANCE } from "./allowance.ts";
import type { Session } from "./session.ts";
import { Tactics } from "./tactics.ts";

type Open =
  /** Asks a read quorum once, and gives up rather than write. */
  | { readonly name: "peeking" }
  /** Asks a read quorum for no promise. An unsettled record is read again this often before it is written back. */
  | { readonly name: "reading"; readonly rereads: number }
  | { readonly name: "preparing" }
  /** It has come for a round of its own, whatever the replicas hold. */
  | { readonly name: "insisting" }
  /** Its writes may have reached a replica or a combiner, and may win there at any time. */
  | { readonly name: "exposed"; readonly steps: readonly Step[]; readonly before: Open };

type AtRest =
  | { readonly name: "blocked"; readonly by: Blocked; readonly was: Open }
  /** `record` is the settled record behind the answer, if this proposer has seen it. */
  | {
      readonly name: "answered";
      readonly results: readonly Result[];
      readonly record: KeyRecord | null;
      readonly was: Open;
    }
  /** Nothing was written, and nothing will be. */
  | { readonly name: "failed"; readonly cause: Failure }
  | { readonly name: "unknown"; readonly cause: Failure };

export type JobState = Open | AtRest;

/** What may be asked of a job beyond its steps. */
export interface JobOptions {
  /** The first state. By default a job that only reads is `reading`, and any other is `preparing`. */
  readonly start?: Exclude<Open["name"], "exposed">;
  readonly rereads?: number;
  /** The answer may not come from a record below this ballot. */
  readonly atLeast?: Ballot;
  /** First clears this attempt's intent. */
  readonly resolution?: Resolution;
  /** Stages the steps' effect in an intent of this attempt. It is asked for once the clock has been checked. */
  readonly stageFor?: () => Attempt;
  /** The request that the steps' client tags came with. */
  readonly client?: Idempotency;
  /** What the values that it reads are charged to. */
  readonly allowance?: Allowance;
  /** It is a step towards deleting keys, so a full replica takes it out of the room that it keeps for that. */
  readonly makesRoom?: boolean;
  readonly wantsValue?: boolean;
  readonly mayHandOver?: boolean;
}

/** The work on one key. Only its own methods change its state. */
export class Job {
  readonly key: string;
  readonly steps: readonly Step[];
  readonly atLeast: Ballot;
  readonly stageFor: (() => Attempt) | null;
  readonly tactics: Tactics;
  /** A full replica refuses these, and still takes deletes, write-backs and the ends of transactions. */
  readonly grows: boolean;
  readonly #allowance: Allowance | undefined;
  readonly #client: Idempotency | undefined;
  #resolution: Resolution | null;
  #state: JobState;

  constructor(key: string, steps: readonly Step[], options: JobOptions = {}) {
    const name = options.start ?? (steps.every(isRead) ? "reading" : "preparing");
    const readsValue = !isAllPatches(steps) && steps.some((step) => step.kind === "command" && usesValue(step.command));
    this.key = key;
    this.steps = steps;
    this.atLeast = options.atLeast ?? NO_BALLOT;
    this.stageFor = options.stageFor ?? null;
    this.tactics = new Tactics(options.wantsValue ?? readsValue, options.mayHandOver ?? false, name === "preparing");
    this.grows = !options.makesRoom && steps.some(addsData);
    this.#allowance = options.allowance;
    this.#client = options.client;
    this.#resolution = options.resolution ?? null;
    this.#state = name === "reading" ? { name, rereads: options.rereads ?? 0 } : { name };
  }

  get state(): JobState {
    return this.#state;
  }

  get isOpen(): boolean {
    return isOpen(this.#state);
  }

  /** Whether its next round asks for promises. */
  get prepares(): boolean {
    const { name } = this.#state;
    return name === "preparing" || name === "insisting" || name === "exposed";
  }

  /** Whether a replica may hold what it wrote. */
  get wasExposed(): boolean {
    const { name } = "was" in this.#state ? this.#state.was : this.#state;
    return name === "exposed" || name === "unknown";
  }

  /** Null unless it is answered. */
  get results(): readonly Result[] | null {
    return this.#state.name === "answered" ? this.#state.results : null;
  }

  /** Null unless it has failed, or its outcome is unknown. */
  get cause(): Failure | null {
    return "cause" in this.#state ? this.#state.cause : null;
  }

  /** Null unless it is blocked. */
  get blocked(): Blocked | null {
    return this.#state.name === "blocked" ? this.#state.by : null;
  }

  /** What its next try asks of the key. */
  change(session: Session): Change {
    const steps = this.#state.name === "exposed" ? this.#state.steps : this.#dated(session);
    return { resolution: this.#resolution, steps, stageFor: this.stageFor?.() ?? null, nowMs: session.nowMs };
  }

  /**
   * A read quorum has shown the highest record, and the change has been run on it. The verdict is null if the
   * change needs a value that was withheld.
   */
  consider(base: Highest, verdict: Verdict | null): "answered" | "again" | "propose" | "failed" {
    const state = this.#open();
    const needsRound = state.name === "exposed" || state.name === "insisting" || verdict?.changed !== false;
    if (!needsRound && base.settled && ballotIn(base.view) >= this.atLeast) {
      this.answer(verdict.results, base.view.record);
      return "answered";
    }
    if (state.name === "peeking") {
      this.fail(failure("conflict", "A read alone cannot tell."));
      return "failed";
    }
    if (state.name !== "reading") return "propose";
    // The write that is under way will probably finish by itself, and a write-back would only get in its way.
    this.#state = state.rereads > 0 ? { name: "reading", rereads: state.rereads - 1 } : { name: "preparing" };
    return "again";
  }

  /** These steps are about to leave. `shared`: whoever gets them may make tries of its own. */
  expose(steps: readonly Step[], stampMs: Stamp, shared = false): readonly Step[] {
    const before = this.#open();
    // The first exposure dates them all.
    const bound = mapTags(before.name === "exposed" ? before.steps : steps, (tag) => exposed(tag, stampMs, shared));
    this.#state = { name: "exposed", steps: bound, before };
    return bound;
  }

  /** Takes back the latest exposure, once every replica has vouched that it will never apply that try. */
  withdraw(): void {
    assert(this.#state.name === "exposed", "only an exposed job is withdrawn");
    this.#state = this.#state.before;
  }

  /** Only for the results of a won round, or through `consider`. */
  answer(results: readonly Result[], record: KeyRecord | null): void {
    const was = this.#open();
    this.#state = { name: "answered", results: this.#allowance?.spend(results) ?? results, record, was };
  }

  block(by: Blocked): void {
    this.#state = { name: "blocked", by, was: this.#open() };
  }

  /** Goes on from where it was blocked. With a resolution, it will clear the intent on its way. */
  reopen(resolution: Resolution | null): void {
    assert(this.#state.name === "blocked", "only a blocked job is reopened");
    this.#state = this.#state.was;
    if (resolution === null) return;
    this.#resolution = resolution;
    // A combiner is sent the steps alone.
    this.tactics.handOvers = 0;
  }

  fail(cause: Failure): void {
    this.#state = { name: this.#open().name === "exposed" ? "unknown" : "failed", cause };
  }

  /** Spares the network a value that would only be refused. */
  failIfOverAllowance(): void {
    if (this.#allowance?.isSpent && this.isOpen && this.steps.every(isRead)) this.fail(OVER_ALLOWANCE);
  }

  /** What to tell the caller about a step, once nobody works on the job any more. */
  result(index: number): Result {
    const state = this.#state;
    if (state.name === "answered") return state.results[index] as Result;
    const cause = this.cause ?? failure("conflict", "The key stayed busy until the deadline. Try again.");
    if (isRead(this.steps[index] as Step))
      return cause.code === "conflict" ? failure("overloaded", cause.detail) : cause;
    return this.wasExposed
      ? failure(
          "outcome_unknown",
          `The write may or may not take effect, so resend it only under the same Idempotency-Key. ${cause.detail}`,
        )
      : cause;
  }

  #dated(session: Session): readonly Step[] {
    const client = this.#client;
    return client
      ? mapTags(this.steps, (tag) => dated(tag, client, session.arrivedMs, session.host.tuning))
      : this.steps;
  }

  #open(): Open {
    assert(isOpen(this.#state), "a job that is at rest does not change");
    return this.#state;
  }
}

function addsData(step: Step): boolean {
  return isPatch(step) || (step.kind === "command" && step.command.kind === "put");
}

function isOpen(state: JobState): state is Open {
  return !("was" in state || "cause" in state);
}

/** Ends the jobs that a failed first round dooms. A full shard dooms only those that would add to it. */
export function failJobs(jobs: readonly Job[], cause: Failure): void {
  for (const job of jobs) if (job.isOpen && (job.grows || cause.code !== "storage_full")) job.fail(cause);
}

/** A get, or a write that may be applied twice without harm. */
export function untagged(key: string, command: Command, options?: JobOptions): Job {
  return new Job(key, [{ kind: "command", command, tag: null }], options);
}
