import type { EngineStudy, TrialResult } from "../../../scripts/papers/studies.ts";
import { declare } from "../../simulation/declare.ts";
import { BATCHES, CONFIDENCE, runTrial, type Trial, UP } from "./trial.ts";

const HOURS = 1000;
const REGIONS = ["enam", "wnam", "weur", "apac", "oc"];

/** The planner leaves out the regeneration of replicas, so the trials put it off for as long as is allowed. */
const NEVER_REPLACED = { replaceAfterSeconds: 365 * 86_400 };

function trial(name: string, count: number, fields: object, conditions: Partial<Trial> = {}): Trial {
  const replicas = Array.from({ length: count }, (_, slot) => REGIONS[slot % REGIONS.length]);
  const config = declare({ replicas, ...NEVER_REPLACED, ...fields });
  return { name, config, unit: "node", checkSeconds: 0, ...conditions };
}

const WITNESS = { rule: "witness", spares: ["eeur"] };
const HALF_HOURLY = { checkSeconds: 1800 };

export const TRIALS = [
  trial("voting, 3", 3, {}),
  trial("voting, 4, read 2, write 3", 4, { read: 2, write: 3 }),
  trial("dynamic voting, 4", 4, { dynamic: true }),
  trial("static grid, 3×2", 6, { rule: "grid", dynamic: false, columns: 2 }),
  trial("dynamic grid, 5", 5, { rule: "grid" }),
  trial("dynamic grid, 5, φ = 2", 5, { rule: "grid" }, HALF_HOURLY),
  trial("robust, 4", 4, { rule: "robust" }),
  trial("robust, 4, φ = 2", 4, { rule: "robust" }, HALF_HOURLY),
  trial("witness, 2 + 1", 2, WITNESS),
  trial("witness, 2 + 1 volatile, φ = 2", 2, { ...WITNESS, volatile: true }, HALF_HOURLY),
  trial("witness, 2 + 1, by region", 2, WITNESS, { unit: "region" }),
];

export async function engineStudy(): Promise<EngineStudy> {
  const trials: TrialResult[] = [];
  for (const one of TRIALS) trials.push(await runTrial(one, HOURS));
  return { up: UP, hours: HOURS, batches: BATCHES, confidence: CONFIDENCE, trials };
}
