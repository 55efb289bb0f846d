import type { Command } from "commander";
import { comparedUnavailability, comparisonsFor } from "../../planner/comparisons.ts";
import { type Conditions, type Plan, plan, ratesOf } from "../../planner/plan.ts";
import { rank } from "../../planner/ranking.ts";
import type { ParsedStore } from "../../protocol/epochs/config-schema.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import { badInput, EXIT } from "./exit.ts";
import { command } from "./options.ts";
import { type PlanOptions, STORE_FLAGS, withPlanOptions } from "./plan-options.ts";
import {
  assumptionsOf,
  type Comparisons,
  printAssumptions,
  printComparisons,
  printPlan,
  printRanking,
  summary,
} from "./plan-report.ts";
import { candidates, MOST_SEARCHED_REPLICAS, readDeployment, storeFromFlags } from "./plan-stores.ts";
import { counted, note, printJson, printLine } from "./terminal.ts";

const RANKED_STORES = 10;

export function planCommand(): Command {
  const examples = [
    "coterie plan --rule grid --replicas 9 --up 0.95",
    "coterie plan --config wrangler.toml --by-region",
    "coterie plan --target 99.9999% --up 0.99",
  ];
  return withPlanOptions(command("plan", "work out a store's availability, load and cost", examples)).action(
    (options: PlanOptions) => {
      if (options.target !== undefined) return planForTarget(options.target, options);
      const isByFlags = STORE_FLAGS.some((flag) => options[flag] !== undefined);
      return isByFlags ? planForFlags(options) : planForFile(options);
    },
  );
}

function conditionsOf(options: PlanOptions, checkSeconds: number): Conditions {
  return {
    unit: options.byRegion ? "region" : "node",
    up: options.up,
    repairSeconds: options.repair,
    checkSeconds: options.check ?? checkSeconds,
    operationsPerSecond: options.rate,
    readShare: options.readShare,
    gigabytes: options.gigabytes,
  };
}

async function planForFlags(options: PlanOptions): Promise<void> {
  const { config, warnings } = storeFromFlags(options);
  // The flags need not say where replicas are, and most warnings are about that.
  const store = { config, warnings: options.byRegion || options.regions ? warnings : [] };
  const report = reportOn(store, conditionsOf(options, 0), options);
  if (report.kind === "failed") throw badInput(report.detail);
  if (options.json) return printJson(report);
  await printReport(report);
  await printAssumptions(report.assumptions);
}

/** One store's failure leaves the others' figures to be printed. */
async function planForFile(options: PlanOptions): Promise<void> {
  const { stores, checkSeconds } = readDeployment(options);
  const conditions = conditionsOf(options, checkSeconds);
  const reports: Report[] = [];
  for (const store of stores.values()) {
    const report = "config" in store ? reportOn(store, conditions, options) : store;
    if (report.kind !== "failed") reports.push(report);
    else if (stores.size === 1) throw badInput(report.detail);
    else {
      note(`error: ${report.detail}`);
      process.exitCode = EXIT.badInput;
    }
  }
  for (const report of reports) {
    if (options.json) await printJson(report);
    else await printLine(`Store "${report.config.name}"`).then(() => printReport(report));
  }
  const configs = reports.map(({ config }) => config);
  if (!options.json && reports.length > 0) await printAssumptions(assumptionsOf(conditions, configs));
}

async function planForTarget(allowed: number, options: PlanOptions): Promise<void> {
  const conditions = conditionsOf(options, 0);
  const { plans, unsolved } = rank(candidates(options), conditions, allowed, RANKED_STORES);
  const configs = plans.map(({ config }) => config);
  const assumptions = assumptionsOf(conditions, configs);
  if (unsolved[0] !== undefined) {
    note(`warning: left out ${counted(unsolved.length, "store")} with too many states, from ${summary(unsolved[0])}.`);
  }
  if (plans.length === 0) {
    const most = counted(options.replicas ?? MOST_SEARCHED_REPLICAS, "replica");
    note(`No store of up to ${most} was found to meet the target.`);
    process.exitCode = EXIT.failed;
  }
  if (options.json) return printJson({ allowedUnavailability: allowed, plans, unsolved, conditions, assumptions });
  if (plans.length === 0) return;
  await printRanking(plans);
  await printLine("");
  await printAssumptions(assumptions);
}

interface Report extends Plan {
  readonly comparisons?: Comparisons;
  readonly warnings: readonly string[];
  readonly conditions: Conditions;
  readonly assumptions: readonly string[];
}

function reportOn(
  { config, warnings }: Omit<ParsedStore, "backups">,
  conditions: Conditions,
  options: PlanOptions,
): Report | Failure {
  const result = plan(config, conditions);
  if (result.kind === "failed") return result;
  const comparisons = options.compare ? compare(config.replicas.length, conditions) : undefined;
  return { ...result, comparisons, warnings, conditions, assumptions: assumptionsOf(conditions, [config]) };
}

function compare(replicas: number, conditions: Conditions): Comparisons {
  return Object.fromEntries(
    comparisonsFor(replicas).map((name) => [name, comparedUnavailability(name, replicas, ratesOf(conditions))]),
  );
}

async function printReport(report: Report): Promise<void> {
  await printPlan(report, report.conditions);
  for (const warning of report.warnings) await printLine(`Warning: ${warning}`);
  if (report.comparisons !== undefined) {
    await printLine("");
    await printComparisons(report.comparisons);
  }
  await printLine("");
}
