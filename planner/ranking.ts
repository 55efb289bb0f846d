import type { RuleName, StoreConfig } from "../protocol/epochs/config.ts";
import { squarestColumns } from "../protocol/epochs/quorums/grid.ts";
import { Budget } from "./budget.ts";
import { costOf } from "./cost.ts";
import { type Conditions, type Plan, plan } from "./plan.ts";

/** Lets a figure that equals the target in exact arithmetic meet it. */
const ROUNDING = 1e-9;

/** The fields of a declaration that choose its rule. */
export interface RuleChoice {
  readonly rule: RuleName;
  readonly dynamic?: boolean;
  readonly read?: number;
  readonly write?: number;
  readonly columns?: number;
  readonly witnesses?: number;
}

export interface Ranking {
  /** Cheapest first. */
  readonly plans: readonly Plan[];
  /** Candidates that might have been listed, had their chains been small enough. */
  readonly unsolved: readonly StoreConfig[];
}

/** The ways worth considering to run this many replicas. */
export function choicesFor(replicas: number): RuleChoice[] {
  const choices: RuleChoice[] = [];
  for (let read = 1; 2 * read <= replicas + 1; read++) {
    choices.push({ rule: "voting", dynamic: false, read, write: replicas + 1 - read });
  }
  if (replicas >= 3) choices.push({ rule: "voting", dynamic: true }, { rule: "robust" });
  if (replicas >= 2) choices.push({ rule: "witness", witnesses: 1 });
  if (squarestColumns(replicas) !== null) choices.push({ rule: "grid", dynamic: true });
  for (let columns = 2; 2 * columns <= replicas; columns++) choices.push({ rule: "grid", dynamic: false, columns });
  return choices;
}

/**
 * The cheapest candidates whose reads and writes are unavailable no more than `allowed`. Reads need less than writes,
 * so writes decide. Prices need no chain, so candidates are solved in order of price until the list is full.
 */
export function rank(
  candidates: readonly StoreConfig[],
  conditions: Conditions,
  allowed: number,
  most: number,
): Ranking {
  const priced = candidates.map((config) => ({ config, price: costOf(config, conditions).dollarsPerMillion.mixed }));
  const budget = new Budget();
  const plans: Plan[] = [];
  const unsolved: StoreConfig[] = [];
  for (const { config } of priced.sort((a, b) => a.price - b.price)) {
    if (plans.length === most) break;
    // Only chains are dear, so a spent budget does not rule out the static rules.
    const result = plan(config, conditions, config.dynamic ? budget : new Budget());
    if (result.kind === "failed") unsolved.push(config);
    else if (result.writeUnavailability <= allowed * (1 + ROUNDING)) plans.push(result);
  }
  return { plans, unsolved };
}
