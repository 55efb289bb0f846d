import { fork } from "node:child_process";
import type { Run } from "./run.ts";

export interface JobOptions {
  readonly jobs: number;
  /** The negative control to inject, if any. */
  readonly control?: string;
}

/** Shares the seeds out among child processes. Stops early once `onRun` returns false. */
export async function runInJobs(
  seeds: Iterator<number>,
  { jobs, control }: JobOptions,
  onRun: (run: Run) => boolean,
): Promise<void> {
  let isWanted = true;
  const job = (): Promise<void> =>
    new Promise((resolve, reject) => {
      const child = fork(new URL("job.ts", import.meta.url), control === undefined ? [] : [control], {
        execArgv: ["--disable-warning=ExperimentalWarning"],
      });
      let seed: number | undefined;
      child.on("message", (run: Run | null) => {
        if (run !== null && !onRun(run)) isWanted = false;
        seed = isWanted ? seeds.next().value : undefined;
        if (seed === undefined) child.disconnect();
        else child.send(seed);
      });
      child.on("error", reject);
      child.on("exit", (code, signal) => {
        if (code === 0) return resolve();
        isWanted = false;
        reject(
          new Error(`a job ended with ${signal ?? code} ${seed === undefined ? "at its start" : `on seed ${seed}`}`),
        );
      });
    });
  await Promise.all(Array.from({ length: jobs }, job));
}
