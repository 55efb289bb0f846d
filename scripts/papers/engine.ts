import type { Operation } from "../../planner/model.ts";
import { type Section, table } from "./section.ts";
import type { EngineStudy, TrialResult } from "./studies.ts";

const OPERATIONS: readonly Operation[] = ["read", "write"];

export function agrees({ planned, simulated }: TrialResult, operation: Operation): boolean {
  return Math.abs(simulated[operation].mean - planned[operation]) <= simulated[operation].margin;
}

export function engineAgainstPlanner({ up, hours, batches, confidence, trials }: EngineStudy): Section {
  const rows = trials.map((trial) => [
    trial.name,
    ...OPERATIONS.flatMap((operation) => {
      const { mean, margin } = trial.simulated[operation];
      const interval = `${mean.toFixed(4)} ± ${margin.toFixed(4)}`;
      return [trial.planned[operation].toFixed(4), agrees(trial, operation) ? interval : `**${interval}**`];
    }),
    `${trial.mismatches} of ${trial.probes.toLocaleString("en")}`,
  ]);
  const agreeing = trials.flatMap((trial) => OPERATIONS.filter((operation) => agrees(trial, operation)));
  const heading = ["Store", "Reads, planned", "Reads, simulated", "Writes, planned", "Writes, simulated", "Mismatches"];
  return {
    text: `## The engine against the planner (simulated)

The production routers, replicas, witnesses and coordinators run in the simulator for ${hours.toLocaleString("en")} virtual hours a
row. Nodes, or regions, fail and are repaired as Poisson processes. Repairs take an hour on average, and a unit is up
only ${up * 100}% of the time, so that outages are common enough to count. Checks follow every event, or are a Poisson
process where a row gives φ.

After each event a client reads its last acknowledged key and writes a new one, and the outcome stands for the time
until the next event. The figures are unavailability. Intervals are ${confidence * 100}% confidence intervals from the means of ${batches} batches. Every row uses
seed 1.

${table(heading, rows)}

The planner's figure lies inside ${agreeing.length} of the ${OPERATIONS.length * trials.length} intervals; any other is bold. The last column is a sharper test with no
sampling error. It takes the planner's model through the same events, and counts the requests that the engine and the
model answered differently.

Neither side counts the time that an epoch change takes, and requests that wait through one count as served. The
trials switch off the regeneration of replicas, which the planner [leaves out](planner.md#what-it-leaves-out), and the
checks that traffic starts when cron is overdue.`,
  };
}
