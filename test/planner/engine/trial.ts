import { failureRate } from "../../../planner/chain.ts";
import { type ByOperation, byOperation } from "../../../planner/model.ts";
import { type Conditions, type Plan, plan } from "../../../planner/plan.ts";
import { regionModel, regionOf, type UnitOf, unitsOf } from "../../../planner/region-model.ts";
import type { StoreConfig } from "../../../protocol/epochs/config.ts";
import type { Estimate, TrialResult } from "../../../scripts/papers/studies.ts";
import { Random } from "../../simulation/world/random.ts";
import { Subject } from "./subject.ts";

const HOUR_SECONDS = 3600;
const SEED = 1;

export const UP = 0.8;
export const BATCHES = 20;
export const CONFIDENCE = 0.99;
/** Student's t for that confidence, with 19 degrees of freedom. */
const T_QUANTILE = 2.861;

export interface Trial {
  readonly name: string;
  readonly config: StoreConfig;
  readonly unit: Conditions["unit"];
  /** Zero checks after every event. */
  readonly checkSeconds: number;
}

/** Puts the engine and the planner's model through one history of Poisson failures, repairs and checks. */
export async function runTrial({ name, config, unit, checkSeconds }: Trial, hours: number): Promise<TrialResult> {
  const unitOf: UnitOf = unit === "region" ? regionOf : (site) => site.name;
  const units = unitsOf(config, unitOf);
  const random = new Random(SEED);
  const subject = await Subject.start(config, unitOf);
  let model = regionModel(config, unitOf);
  const lostHours = Array.from({ length: BATCHES }, () => ({ read: 0, write: 0 }));
  let [probes, mismatches] = [0, 0];

  for (const lost of lostHours) {
    for (let leftHours = hours / BATCHES; leftHours > 0; ) {
      const served = await subject.probe();
      if (!model.serves().write) model = model.checked() ?? model;

      // Each unit's next event has its own clock, and so has the next check. They are memoryless, so all are redrawn.
      const waits = units.map((one) => random.exponential(subject.isUp(one) ? 1 / failureRate(UP) : 1));
      if (checkSeconds > 0) waits.push(random.exponential(checkSeconds / HOUR_SECONDS));
      const waitHours = Math.min(...waits, leftHours);
      leftHours -= waitHours;
      for (const operation of ["read", "write"] as const) {
        probes++;
        if (served[operation] !== model.serves()[operation]) mismatches++;
        if (!served[operation]) lost[operation] += waitHours;
      }
      await subject.idle(waitHours * HOUR_SECONDS * 1000);

      const event = waits.indexOf(waitHours);
      if (units[event] !== undefined) {
        subject.toggle(units[event]);
        model = model.moves()[event].to;
      }
      if (checkSeconds === 0 || event === units.length) {
        await subject.check();
        model = model.checked() ?? model;
      }
    }
  }
  subject.close();

  const conditions = {
    unit,
    up: UP,
    repairSeconds: HOUR_SECONDS,
    checkSeconds,
    operationsPerSecond: 1,
    readShare: 0.5,
  };
  const { readUnavailability: read, writeUnavailability: write } = plan(config, conditions) as Plan;
  const simulated: ByOperation<Estimate> = byOperation((operation) =>
    estimate(lostHours.map((lost) => lost[operation] / (hours / BATCHES))),
  );
  return { name, planned: { read, write }, simulated, probes, mismatches };
}

/** The longer a batch is than a repair, the closer the means are to independent. */
function estimate(batches: readonly number[]): Estimate {
  const mean = batches.reduce((sum, figure) => sum + figure, 0) / batches.length;
  const variance = batches.reduce((sum, figure) => sum + (figure - mean) ** 2, 0) / (batches.length - 1);
  return { mean, margin: T_QUANTILE * Math.sqrt(variance / batches.length) };
}
