import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import type { ByOperation } from "../../planner/model.ts";

export interface QueueingStudy {
  readonly transactions: number;
  /** Capacity is the highest load with a mean response time within this. */
  readonly limitSeconds: number;
  readonly systems: {
    readonly name: string;
    readonly points: readonly (readonly [perSecond: number, responseSeconds: number])[];
    readonly capacity: number;
    /** The load that would keep every disk busy all of the time. */
    readonly diskBound: number;
  }[];
}

/** A mean, and the half-width of its confidence interval. */
export interface Estimate {
  readonly mean: number;
  readonly margin: number;
}

export interface TrialResult {
  readonly name: string;
  readonly planned: ByOperation;
  readonly simulated: ByOperation<Estimate>;
  readonly probes: number;
  /** The probes that the model, taken through the same events, would have answered otherwise. */
  readonly mismatches: number;
}

export interface EngineStudy {
  readonly up: number;
  readonly hours: number;
  readonly batches: number;
  readonly confidence: number;
  readonly trials: readonly TrialResult[];
}

export interface Studies {
  readonly queueing: QueueingStudy;
  readonly engine: EngineStudy;
}

const RUNNER = fileURLToPath(new URL("../../test/planner/run-study.ts", import.meta.url));

/** Each simulation has a process of its own, so that they run side by side. */
export async function runStudy<Name extends keyof Studies>(name: Name): Promise<Studies[Name]> {
  const running = promisify(execFile)(process.execPath, [RUNNER, name]);
  // If another study fails, this one must not be left running.
  process.once("exit", () => running.child.kill());
  return JSON.parse((await running).stdout);
}
