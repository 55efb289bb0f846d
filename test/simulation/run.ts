import { checkKeys } from "../checkers/key-value.ts";
import { aftermath } from "./aftermath.ts";
import { BackupTaker } from "./backup-taker.ts";
import { Census } from "./census.ts";
import { CopyCount } from "./copy-count.ts";
import { recoverInStorm } from "./disaster.ts";
import { REGIONS } from "./draw-config.ts";
import type { Finding, Report } from "./findings.ts";
import { Ledger } from "./ledger.ts";
import { Leftovers } from "./leftovers.ts";
import { Load } from "./load.ts";
import { narrate } from "./narrator.ts";
import { type Plan, planOf } from "./plan.ts";
import { Restorer } from "./restorer.ts";
import { siege } from "./siege.ts";
import type { Stage } from "./stage.ts";
import { Stalls } from "./stalls.ts";
import { heal, open, storm } from "./storm.ts";
import { TokenHolders } from "./token-holders.ts";
import { WORKLOADS } from "./workloads/catalogue.ts";
import type { Latency } from "./world/network.ts";
import { World } from "./world/world.ts";
import { YEAR_MS } from "./wrong-clock.ts";

export interface Run {
  readonly seed: number;
  readonly findings: readonly Finding[];
  /** How often each trace event ran. */
  readonly traces: Readonly<Record<string, number>>;
  /** Operations by outcome, calls, and the like. */
  readonly totals: Readonly<Record<string, number>>;
}

const MOST_CALLS = 200_000;
const LONGEST_RUN_MS = 48 * 3_600_000;

/** One seed from start to end: a storm of faults under load, healing, and then every check. */
export async function runSeed(seed: number, print?: (line: string) => void): Promise<Run> {
  const plan = planOf(seed);
  const world = new World({ seed, tuning: plan.tuning, latency: latencyOf(plan) });
  const findings: Finding[] = [];
  const report: Report = (severity, detail) => {
    world.observer.noted?.(`FINDING ${severity}: ${detail}`);
    if (!findings.some((finding) => finding.detail === detail)) findings.push({ severity, detail });
  };
  const crashed = (where: string, error: unknown): void =>
    report("crash", `${where}: ${(error as Error)?.stack?.split("\n", 5).join("\n") ?? error}`);
  const traces: Record<string, number> = {};
  let calls = 0;
  if (print) narrate(world, print);
  world.observe({
    sent: () => void calls++,
    threw: ({ name }, error) => crashed(name, error),
    traced(_, event) {
      traces[event] = (traces[event] ?? 0) + 1;
    },
  });
  const onRejection = (error: unknown): void => crashed("unhandled rejection", error);
  process.on("unhandledRejection", onRejection);

  const counts: Record<string, number> = {};
  const stage = setStage(world, plan, report, counts);
  let isOver = false;
  play(stage)
    .catch((error) => crashed("the simulator", error))
    .finally(() => {
      isOver = true;
    });
  try {
    await world.clock.run(LONGEST_RUN_MS, () => isOver || calls > MOST_CALLS);
    if (!isOver) report("liveness", `the run does not end: ${calls} calls in ${Math.round(world.clock.nowMs)} ms`);
  } catch (error) {
    crashed("a timer", error);
  }
  for (const histories of [stage.ledger.closed, stage.ledger.histories]) {
    for (const fault of checkKeys(histories, widestSkewMs(stage))) report("safety", fault);
  }
  for (const clash of stage.ledger.clashes) report("safety", clash);

  // Rejections that nothing handled come to light only once the event loop turns.
  await new Promise(setImmediate);
  process.off("unhandledRejection", onRejection);
  world.close();
  return { seed, findings, traces, totals: { ...stage.ledger.tally, ...stage.census.tally, calls, ...counts } };
}

/** A key expires by the fastest clock that looks at it. */
function widestSkewMs({ world, plan }: Stage): number {
  const driftedMs = Math.max(0, ...world.nodes.values().map(({ clock }) => Math.abs(clock.driftedMs)));
  return 2 * (plan.skewMs + driftedMs) + 1 + (plan.wrongClock === null ? 0 : YEAR_MS);
}

function latencyOf({ latencyMs }: Plan): Latency {
  return (from, to, random) => latencyMs * (from.region === to.region ? 0.1 : 0.5) * (1 + random.exponential(1));
}

function setStage(world: World, plan: Plan, report: Report, counts: Record<string, number>): Stage {
  const random = world.random.fork();
  const skew = (clock: { skewMs: number }): void => {
    clock.skewMs = random.whole(-plan.skewMs, plan.skewMs);
  };
  world.observe({ created: skew });
  for (let count = 0; count < plan.routers; count++) {
    const router = world.addRouter(random.pick(random.chance(0.7) ? plan.config.replicas : REGIONS), plan.config);
    router.mergesCalls = plan.mergesCalls;
    skew(router);
  }
  const census = new Census(world, plan.config.shards, report);
  const copies = new CopyCount(world, census, report);
  return {
    world,
    plan,
    random,
    ledger: new Ledger(world),
    census,
    copies,
    report,
    stalls: new Stalls(world),
    leftovers: new Leftovers(world),
    fitful: [],
    count(name, by = 1) {
      counts[name] = (counts[name] ?? 0) + by;
    },
    lossMs: null,
    config: plan.config,
    phase: "storm",
  };
}

async function play(stage: Stage): Promise<void> {
  const { plan, report } = stage;
  await open(stage);
  const workloads = plan.workloads.map((name) => WORKLOADS[name].start(stage));
  const restorer = plan.operator === "restores" ? new Restorer(stage) : null;
  const load = new Load(stage, workloads, restorer?.ready);
  const taker = plan.operator === "backs up" ? new BackupTaker(stage, load) : null;
  const holders = plan.hasTokens ? new TokenHolders(stage) : null;
  await storm(stage, load);
  if (plan.disaster === "in the storm" && stage.census.isFormed) await recoverInStorm(stage, load);
  else {
    if (plan.hasSiege) await siege(stage);
    heal(stage);
  }
  await load.done;
  if (holders !== null) await holders.done;
  if (taker !== null) await taker.done;
  // The store must still serve when the last message of an interrupted restore has come.
  if (restorer !== null) await restorer.done.then(() => stage.world.clock.sleep(60_000));
  const last = await aftermath(stage, workloads);
  if (holders !== null && last !== null) await holders.demandMemory();
  stage.phase = "over";
  for (const fault of taker?.check(workloads, holders?.acknowledgedMs ?? new Map(), widestSkewMs(stage)) ?? []) {
    report("safety", fault);
  }
  for (const { check, outlastsLoss } of workloads) {
    for (const fault of check?.(stage.lossMs === null || outlastsLoss ? last : null) ?? []) report("safety", fault);
  }
}
