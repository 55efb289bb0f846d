import { availableParallelism, cpus, loadavg } from "node:os";
import { Argument, Command, InvalidArgumentError, Option } from "commander";
import { Bench, type Part, type Settings } from "./bench.ts";
import { GENERATOR } from "./load/saturate.ts";
import { WORKLOADS } from "./load/workloads.ts";
import { backup } from "./parts/backup.ts";
import { cost } from "./parts/cost.ts";
import { delay } from "./parts/delay.ts";
import { embed } from "./parts/embed.ts";
import { failover } from "./parts/failover.ts";
import { geography } from "./parts/geography.ts";
import { epoch, refill } from "./parts/healing.ts";
import { idle } from "./parts/idle.ts";
import { leases } from "./parts/leases/on-workerd.ts";
import { leasesRate } from "./parts/leases/rate.ts";
import { leasesSimulated } from "./parts/leases/simulated.ts";
import { memory } from "./parts/memory.ts";
import { patch } from "./parts/patch.ts";
import { profile } from "./parts/profile.ts";
import { refusals } from "./parts/refusals.ts";
import { revocation } from "./parts/revocation.ts";
import { scale } from "./parts/scale.ts";
import { shards } from "./parts/shards.ts";
import { split } from "./parts/split.ts";
import { splitRate } from "./parts/split-rate.ts";
import { stall } from "./parts/stall.ts";
import { throughput, ycsb } from "./parts/throughput.ts";
import { watch } from "./parts/watch.ts";
import { STORAGE } from "./storage.ts";
import { etcdVersion } from "./subjects/etcd.ts";
import { SUBJECT_NAMES } from "./subjects/roster.ts";

const PARTS: Record<string, Part> = {
  throughput,
  ycsb,
  delay,
  stall,
  failover,
  cost,
  idle,
  scale,
  epoch,
  refill,
  patch,
  watch,
  revocation,
  backup,
  geography,
  leases,
  "leases-rate": leasesRate,
  "leases-simulated": leasesSimulated,
  shards,
  split,
  "split-rate": splitRate,
  embed,
  memory,
  refusals,
  profile,
};

const atLeast =
  (least: number, kind: "number" | "whole number") =>
  (text: string): number => {
    const value = Number(text);
    if (value >= least && (kind === "number" ? Number.isFinite(value) : Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`It must be a ${kind}, ${least} or more.`);
  };

const program = new Command("npm run bench --")
  .description("Measures Coterie in workerd on loopback, and prints Markdown. See docs/performance.md.")
  .addArgument(new Argument("[parts...]", "what to measure; by default, all but profile").choices(Object.keys(PARTS)))
  .option("-s, --seconds <number>", "the length of one timed run", atLeast(0.01, "number"), 1)
  .option("-r, --rounds <count>", "interleaved runs for each figure", atLeast(1, "whole number"), 3)
  .option("-k, --keys <count>", "the smaller store; the larger holds ten times more", atLeast(100, "whole number"), 1e4)
  .addOption(
    new Option("-w, --workload <names...>", "only these, in throughput, ycsb and profile").choices(
      Object.keys(WORKLOADS),
    ),
  )
  .addOption(
    new Option("-u, --subjects <names...>", "only these, in throughput, ycsb, stall and cost").choices(SUBJECT_NAMES),
  )
  .parse();

const settings = program.opts<Settings>();
const chosen = program.args.length > 0 ? program.args : Object.keys(PARTS).filter((name) => name !== "profile");
const bench = new Bench(settings);

console.log(
  `${availableParallelism()} cores of ${cpus()[0]?.model}, load average ${loadavg()[0].toFixed(1)} at the start. ` +
    `Node ${process.versions.node}, etcd ${etcdVersion() ?? "absent"}. ` +
    `Rounds: ${settings.rounds}, of ${settings.seconds} s. Files are ${STORAGE}. ${GENERATOR}`,
);
for (const name of chosen) {
  const startMs = performance.now();
  try {
    console.log(`\n### ${name}\n\n${(await PARTS[name](bench)).join("\n\n")}`);
    console.error(`(${name} took ${Math.round((performance.now() - startMs) / 1000)} s)`);
  } catch (error) {
    console.error(`The part "${name}" failed.`, error);
    process.exitCode = 1;
  }
}
await bench.close();
