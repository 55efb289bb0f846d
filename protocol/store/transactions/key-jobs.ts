import { Job, type JobOptions } from "../../proposer/job.ts";
import type { Step } from "../../values/change.ts";
import { type Failure, failure } from "../../values/failure.ts";
import type { Committed, Condition, Result, Transaction } from "../../values/operations.ts";

export const CONFLICT = failure(
  "conflict",
  "Overlapping transactions kept winning until the deadline. Nothing was applied. Try again.",
);

export function conditionOf({ version }: Transaction["checks"][number]): Condition {
  return version === null ? { kind: "absent" } : { kind: "version", oneOf: [version] };
}

export function refusalOver(keys: readonly string[], { code, detail }: Failure): Failure {
  const names = keys.map((key) => JSON.stringify(key)).join(", ");
  return { ...failure(code, `Nothing was applied, because of ${names}. ${detail}`), keys };
}

/** A transaction's checks and operations as one job for each key, and their results as its answer. */
export class KeyJobs {
  readonly all: readonly Job[];
  readonly #byKey: ReadonlyMap<string, Job>;
  /** Where each check and then each operation is to be found. */
  readonly #places: readonly (readonly [key: string, step: number])[];
  readonly #checks: number;

  constructor({ checks, ops }: Transaction, options: JobOptions) {
    const steps = new Map<string, Step[]>();
    const add = (key: string, step: Step): [string, number] => {
      const ofKey = steps.get(key) ?? [];
      steps.set(key, ofKey);
      return [key, ofKey.push(step) - 1];
    };
    this.#places = [
      ...checks.map((check) => add(check.key, { kind: "check", condition: conditionOf(check) })),
      ...ops.map(({ key, command }) => add(key, { kind: "command", command, tag: null })),
    ];
    this.#checks = checks.length;
    this.#byKey = new Map(Array.from(steps, ([key, ofKey]) => [key, new Job(key, ofKey, options)]));
    this.all = [...this.#byKey.values()];
  }

  /** What the transaction answers if it commits, or why it cannot. */
  get answer(): Committed | Failure {
    const results = this.#places.map(([key, index]) => ({ key, result: this.#byKey.get(key)?.results?.[index] }));
    const refused = results.flatMap(({ key, result }) => (result?.kind === "failed" ? [{ key, result }] : []));
    const first = refused.find(({ result }) => result.code === "condition_failed") ?? refused[0];
    if (first) {
      const alike = refused.filter(({ result }) => result.code === first.result.code);
      return refusalOver([...new Set(alike.map(({ key }) => key))], first.result);
    }
    const unfinished = this.all.find((job) => job.results === null);
    if (unfinished) return unfinished.cause ?? CONFLICT;
    return { kind: "committed", results: results.slice(this.#checks).map(({ result }) => result as Result) };
  }
}
