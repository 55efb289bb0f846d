import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "register-counter-stands": {
    fault: "A register write reuses the highest counter",
    rewrites: [["proposer/register.ts", "roundAfter(roundOf(ballotIn(base.view)))", "roundOf(ballotIn(base.view))"]],
    killedBy: ["simulation/scenarios/register.test.ts", "replaces the one before"],
  },
  "register-failure-is-definite": {
    fault: "A register write that reached a replica is said not to have happened",
    rewrites: [["proposer/register.ts", "if (!wasRefused) job.expose", "if (wasRefused) job.expose"]],
    killedBy: ["simulation/scenarios/register.test.ts", "has an unknown outcome"],
  },
  "register-purges-tombstones": {
    fault: "Register mode purges its tombstones, and the counters in them",
    rewrites: [
      ["nodes/replica/rows.ts", 'this.#epoch()?.config.mode === "register" || mark !== null', "mark !== null"],
    ],
    killedBy: ["simulation/scenarios/register.test.ts", "versions rise across a deletion"],
  },
};
