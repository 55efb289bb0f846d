import type { StoreConfig } from "../protocol/epochs/config.ts";
import { shapeFor } from "../protocol/epochs/quorums/shape.ts";
import { type Failure, failure } from "../protocol/values/failure.ts";
import { Budget, TooLarge } from "./budget.ts";
import { failureRate, type Rates, unavailability } from "./chain.ts";
import { staticFigures } from "./closed-forms.ts";
import { type Cost, costOf, type Workload } from "./cost.ts";
import { type LeasePlan, leasePlan } from "./leases.ts";
import type { ByOperation } from "./model.ts";
import { nodeModel } from "./node-model.ts";
import { regionModel, staticRegionUnavailability } from "./region-model.ts";
import { suggestedShards } from "./shard-count.ts";
import { shippedScheme } from "./shipped-scheme.ts";
import { type Tolerance, tolerance } from "./tolerance.ts";
import { busiestLoad, trafficShares } from "./traffic.ts";

const YEAR_SECONDS = 365 * 86_400;

/** The world that a store is planned for. */
export interface Conditions extends Workload {
  /** What fails on its own. */
  readonly unit: "node" | "region";
  /** The share of time that a unit is up: above 0, and at most 1. */
  readonly up: number;
  readonly repairSeconds: number;
  /** The mean time between checks. Zero checks after every failure and repair. */
  readonly checkSeconds: number;
  /** The size of one copy of the data. */
  readonly gigabytes?: number;
}

export interface Plan extends Cost {
  readonly kind: "plan";
  readonly config: StoreConfig;
  readonly readUnavailability: number;
  readonly writeUnavailability: number;
  readonly downtimeSecondsPerYear: ByOperation;
  readonly survives: Tolerance;
  readonly busiestLoad: number;
  readonly storedCopies: number;
  /** A multiple of the declared count that is enough for the rate and the size. Null if none is. */
  readonly suggestedShards: number | null;
  /** Present with `localReads`. */
  readonly leases?: LeasePlan;
}

/**
 * What one shard of a store offers and costs.
 *
 * @example
 * const workload = { operationsPerSecond: 100, readShare: 0.8 };
 * const result = plan(config, { unit: "node", up: 0.95, repairSeconds: 3600, checkSeconds: 0, ...workload });
 * if (result.kind === "plan") console.log(result.writeUnavailability); // 0.00725 for three voters
 */
export function plan(config: StoreConfig, conditions: Conditions, budget = new Budget()): Plan | Failure {
  try {
    const { unavailable, survives } = availabilityOf(config, conditions, budget);
    const { operationsPerSecond, readShare, gigabytes = 0 } = conditions;
    const leases = config.localReads && leasePlan(config, operationsPerSecond * readShare);
    const cost = costOf(config, conditions);
    const load = busiestLoad(trafficShares(config), readShare, leases?.localShare);
    // A write that reaches a replica may call it more than once.
    const calls = readShare * cost.usage.read.calls + (1 - readShare) * cost.usage.write.calls;
    const callsASecond = operationsPerSecond * Math.max(load, calls / config.replicas.length);
    return {
      kind: "plan",
      config,
      readUnavailability: unavailable.read,
      writeUnavailability: unavailable.write,
      downtimeSecondsPerYear: { read: unavailable.read * YEAR_SECONDS, write: unavailable.write * YEAR_SECONDS },
      survives,
      busiestLoad: load,
      storedCopies: config.replicas.length,
      suggestedShards: suggestedShards(config.shards, { callsASecond, bytes: 1e9 * gigabytes }),
      ...cost,
      ...(leases && { leases }),
    };
  } catch (error) {
    if (!(error instanceof TooLarge)) throw error;
    return failure("too_large", tooLarge(config, conditions));
  }
}

export function ratesOf({ up, repairSeconds, checkSeconds }: Conditions): Rates {
  return { failure: failureRate(up), check: repairSeconds / checkSeconds };
}

function availabilityOf(
  config: StoreConfig,
  conditions: Conditions,
  budget: Budget,
): { unavailable: ByOperation; survives: Tolerance } {
  const { unit, up } = conditions;
  if (!config.dynamic && unit === "node") {
    const slots = [...config.replicas.keys()];
    const { unavailability, survives } = staticFigures(shapeFor(config, slots), slots.length, up, budget);
    return { unavailable: unavailability, survives: { atOnce: survives, inSequence: survives } };
  }
  const start = unit === "region" ? regionModel(config) : nodeModel(shippedScheme(config));
  return {
    unavailable: config.dynamic
      ? unavailability(start, ratesOf(conditions), budget)
      : staticRegionUnavailability(config, up),
    survives: tolerance(start, budget),
  };
}

function tooLarge(config: StoreConfig, { unit, checkSeconds }: Conditions): string {
  const remedies = [
    config.dynamic && checkSeconds > 0 && "instant checks",
    new Set(config.votes).size > 1 && "fewer different votes",
    unit === "region" ? "fewer regions" : "fewer replicas",
  ];
  return `Store "${config.name}" has too many states to solve. Try ${remedies.filter(Boolean).join(", or ")}.`;
}
