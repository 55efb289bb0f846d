import { CONTROLS } from "../../simulation/controls/catalogue.ts";
import type { Mutants } from "../mutant.ts";

/** The simulator's negative controls. Here each must fail a scripted scenario too. */
export const MUTANTS: Mutants = {
  "wiped-node-keeps-identity": {
    fault: "An empty replica counts in quorums.",
    rewrites: CONTROLS["wiped-node-keeps-identity"].rewrites,
    killedBy: ["simulation/scenarios.test.ts", "a wiped replica cannot outvote the last write"],
  },
};
