import { availableParallelism } from "node:os";
import { Command, Option } from "commander";
import { CONTROLS } from "./controls/catalogue.ts";
import { injectControl } from "./controls/inject.ts";
import { runInJobs } from "./jobs.ts";
import { atLeast } from "./options.ts";
import type { Run } from "./run.ts";

/** A smaller batch cannot be expected to reach every rare branch. */
const RUNS_FOR_COVERAGE = 1000;

const options = new Command("npm run sim --")
  .description("Runs the real protocol under random faults in virtual time. A seed replays exactly.")
  .option("--seed <number>", "the first seed (default: 1)", atLeast(0))
  .option("--runs <count>", `how many seeds (default: ${RUNS_FOR_COVERAGE}, or 1 with --seed)`, atLeast(1))
  .option("--jobs <count>", "processes to run at once", atLeast(1), availableParallelism())
  .option("--max-failures <count>", "stop after this many failing seeds", atLeast(1), 10)
  .option("--traces", "print how often each rare branch ran")
  .addOption(new Option("--verbose", "print every message, fault and trace of one seed").conflicts("runs"))
  .addOption(new Option("--control <name>", "break the protocol on purpose").choices(Object.keys(CONTROLS)))
  .parse()
  .opts();
const first: number = options.seed ?? 1;
const runs: number = options.runs ?? (options.seed === undefined && !options.verbose ? RUNS_FOR_COVERAGE : 1);

// The protocol must not load before a control can rewrite it.
if (options.control !== undefined) injectControl(options.control);
const { planOf } = await import("./plan.ts");
const { runSeed } = await import("./run.ts");
const { Summary } = await import("./summary.ts");

// A reader such as `head` may leave before the end.
process.stdout.on("error", () => process.exit(1));

const summary = new Summary();
const startMs = performance.now();
let shownMs = startMs;

function progress(): string {
  const seconds = (performance.now() - startMs) / 1000;
  const rate = (summary.runs / seconds).toFixed(1);
  return `${summary.runs}/${runs} seeds, ${summary.failures.length} failed, ${seconds.toFixed(0)} s, ${rate} a second`;
}

function onRun(run: Run): boolean {
  const { isTTY } = process.stderr;
  summary.add(run);
  if (run.findings.length > 0) {
    if (isTTY) process.stderr.write("\r\x1b[K");
    const control = options.control === undefined ? "" : ` --control ${options.control}`;
    console.log(`Seed ${run.seed} failed. Replay it: npm run sim -- --seed ${run.seed} --verbose${control}`);
    for (const { severity, detail } of run.findings.slice(0, 3)) console.log(`  ${severity}: ${detail}`);
  }
  if (performance.now() - shownMs > (isTTY ? 200 : 30_000)) {
    shownMs = performance.now();
    process.stderr.write(isTTY ? `\r${progress()}\x1b[K` : `${progress()}\n`);
  }
  return summary.failures.length < options.maxFailures;
}

function* seeds(): Generator<number> {
  for (let seed = first; seed < first + runs; seed++) yield seed;
}

if (options.verbose) {
  console.log(JSON.stringify(planOf(first)));
  onRun(await runSeed(first, console.log));
} else if (options.jobs === 1 || runs === 1) {
  for (const seed of seeds()) if (!onRun(await runSeed(seed))) break;
} else {
  await runInJobs(seeds(), { jobs: Math.min(options.jobs, runs), control: options.control }, onRun);
}

if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
if (options.traces) {
  for (const [event, count] of Object.entries(summary.traces)) console.log(`${String(count).padStart(10)} ${event}`);
}
console.log(progress());
for (const [name, count] of Object.entries(summary.totals).sort()) console.log(`${String(count).padStart(10)} ${name}`);
const unreached = summary.runs >= RUNS_FOR_COVERAGE ? summary.unreached : [];
if (unreached.length > 0) console.log(`These branches never ran: ${unreached.join(", ")}`);
process.exitCode = Number(summary.failures.length > 0 || unreached.length > 0);
