import type { LeasePlan } from "../../planner/leases.ts";
import type { ByOperation } from "../../planner/model.ts";
import type { Conditions, Plan } from "../../planner/plan.ts";
import { PRICES } from "../../planner/prices.ts";
import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { shapeFor } from "../../protocol/epochs/quorums/shape.ts";
import { type Cell, counted, printLine, Table } from "./terminal.ts";

const TIME_UNITS = [
  ["days", 86_400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
  ["ms", 0.001],
] as const;

export type Comparisons = Readonly<Record<string, ByOperation>>;

export async function printPlan(plan: Plan, conditions: Conditions): Promise<void> {
  const { unit, readShare, operationsPerSecond } = conditions;
  const { config, usage, survives, dollarsPerMillion } = plan;
  const row = <T>(label: string, figures: ByOperation<T>, show: (figure: T) => Cell): Cell[] => [
    label,
    show(figures.read),
    show(figures.write),
  ];
  await printLine(unit === "region" ? `${summary(config)}, in ${config.replicas.join(", ")}` : summary(config));
  await new Table(["", "READS", "WRITES"]).print([
    ["Unavailability", share(plan.readUnavailability), share(plan.writeUnavailability)],
    row("Downtime a year", plan.downtimeSecondsPerYear, duration),
    row(`Survives ${unit}s lost at once`, survives.atOnce, String),
    row(`Survives ${unit}s lost in sequence`, survives.inSequence, String),
    row("Calls each", usage, ({ calls }) => rounded(calls)),
    row("Rows written each", usage, ({ rowsWritten }) => rounded(Number(rowsWritten.toFixed(3)))),
    row("Dollars a million", dollarsPerMillion, dollars),
  ]);
  await printLine(`Stored copies: ${plan.storedCopies}`);
  await printLine(
    `At ${operationsPerSecond} operations a second and ${percent(readShare)} reads: ` +
      `${dollars(dollarsPerMillion.mixed)} a million, and ${percent(plan.busiestLoad)} reach the busiest replica.`,
  );
  await printLine(shardAdvice(plan, conditions));
  if (plan.leases) await printLeases(plan.leases, config);
}

function shardAdvice({ config, suggestedShards }: Plan, { gigabytes }: Conditions): string {
  const demand = gigabytes === undefined ? "that rate" : `that rate and ${gigabytes} GB`;
  if (suggestedShards === null)
    return `No count of shards that this store can have is enough for ${demand}. Use several stores.`;
  const declared = config.shards > 1 ? ` It is declared with ${config.shards}.` : "";
  return `Suggested shards: ${suggestedShards}, for ${demand}, if calls are spread over many keys.${declared}`;
}

async function printLeases(leases: LeasePlan, { leaseMs }: StoreConfig): Promise<void> {
  const { localShare, dollarsPerMillionReads: price, breakEven, times } = leases;
  await printLine("");
  await new Table(["LOCAL READS", "OFF", "ON"]).print([
    ["Reads answered under a lease", percent(0), percent(localShare)],
    ...(["read", "write"] as const).flatMap((operation) =>
      times.map(({ region, withoutMs, withMs }) => [
        `A ${operation} in ${region}`,
        `${withoutMs[operation]} ms`,
        `${withMs[operation]} ms`,
      ]),
    ),
    ["Dollars a million reads", dollars(price.without), dollars(price.with)],
    ["With the time kept awake", dollars(price.without), dollars(price.with + price.awake)],
  ]);
  const verdict = breakEven === null ? "never lower this store's bill" : `lower the bill from ${Math.ceil(breakEven)}`;
  await printLine(`Reads a second at each replica: ${rounded(leases.readsASecondAtEachReplica)}. Leases ${verdict}.`);
  await printLine(`Losing a region that holds a lease pauses writes once, for about ${leaseMs} ms.`);
}

export function printComparisons(comparisons: Comparisons): Promise<void> {
  return new Table(["UNAVAILABILITY, FOR COMPARISON ONLY", "READS", "WRITES"]).print(
    Object.entries(comparisons).map(([name, { read, write }]) => [name, share(read), share(write)]),
  );
}

export function printRanking(plans: readonly Plan[]): Promise<void> {
  return new Table(["STORE", "$/MILLION", "READS DOWN", "WRITES DOWN", "A YEAR", "SURVIVES", "LOAD"]).print(
    plans.map((plan) => [
      summary(plan.config),
      dollars(plan.dollarsPerMillion.mixed),
      share(plan.readUnavailability),
      share(plan.writeUnavailability),
      duration(plan.downtimeSecondsPerYear.write),
      `${plan.survives.atOnce.write} at once, ${plan.survives.inSequence.write} in turn`,
      percent(plan.busiestLoad),
    ]),
  );
}

export async function printAssumptions(assumptions: readonly string[]): Promise<void> {
  await printLine("Assumptions:");
  for (const assumption of assumptions) await printLine(`- ${assumption}`);
}

export function assumptionsOf(conditions: Conditions, configs: readonly StoreConfig[]): string[] {
  const { unit, up, repairSeconds, checkSeconds } = conditions;
  const any = (holds: (config: StoreConfig) => boolean): boolean => configs.some(holds);
  const checks = checkSeconds === 0 ? "after every failure and repair" : `every ${duration(checkSeconds)} on average`;
  return [
    `Each ${unit} is up ${Number((up * 100).toPrecision(15))}% of the time, independently of the others.`,
    unit === "node" && "Nodes that share a region do not fail together. Use --by-region if they do.",
    "There are no partitions, no lost storage, and no failures of all of Cloudflare.",
    any(({ dynamic }) => dynamic) &&
      `Failures last ${duration(repairSeconds)} on average. Checks run ${checks}, and take no time.`,
    any(({ witnesses }) => witnesses > 0 && unit === "node") && "A lost witness always finds a live site.",
    any(({ volatile }) => volatile) && "Deploys, which erase every volatile witness, are not counted.",
    any(({ spares }) => spares.length > 0) && "Regenerating replicas on spares is not counted.",
    any(({ shards }) => shards > 1) && "The figures are for one key, and so for one shard.",
    "A read finds its key settled. A write overwrites a small value, and shares no call with another.",
    any(({ localReads }) => localReads === true) &&
      "Times are guessed from the map, for writes while every replica holds a lease. Reads arrive at random. " +
        "Unavailability leaves out the pause for a lost lease holder.",
    "Load is for clients spread evenly over the replicas.",
    `Dollars are for calls ($${PRICES.calls} a million), rows written ($${PRICES.rowsWritten}) and rows read ` +
      `($${PRICES.rowsRead}), as counted on local workerd. Duration, storage, checks and the Worker are extra.`,
  ].filter((assumption) => assumption !== false);
}

export function summary(config: StoreConfig): string {
  const shape = shapeFor(config, [...config.replicas.keys()]);
  const isWeighted = config.votes.some((votes) => votes !== 1);
  const manner = config.rule === "voting" || config.rule === "grid" ? (config.dynamic ? "dynamic " : "static ") : "";
  const witness = config.volatile ? "volatile witness" : "witness";
  return [
    `${manner}${config.rule}`,
    counted(config.replicas.length, "replica"),
    isWeighted && `votes ${config.votes.join("+")}`,
    shape.kind === "voting" && `read ${shape.read}, write ${shape.write}`,
    shape.kind === "grid" && counted(shape.columns, "column"),
    shape.kind === "witness" && counted(config.witnesses, witness, `${witness}es`),
    config.localReads && "local reads",
  ]
    .filter(Boolean)
    .join(", ");
}

function duration(seconds: number): string {
  const [name, size] = TIME_UNITS.find(([, size]) => seconds >= size) ?? [];
  if (size === undefined) return seconds === 0 ? "none" : "under 1 ms";
  return `${rounded(seconds / size)} ${name}`;
}

const rounded = (figure: number): number => Number(figure.toPrecision(3));
const share = (figure: number): string => (figure === 0 ? "0" : figure.toExponential(2));
const percent = (figure: number): string => `${Math.round(figure * 100)}%`;
const dollars = (figure: number): string => `$${figure.toFixed(2)}`;
