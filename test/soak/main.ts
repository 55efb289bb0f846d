import { randomInt } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { startCluster } from "../harness/cluster.ts";
import { Random } from "../simulation/world/random.ts";
import { deployed } from "./growth.ts";
import { runRound } from "./round.ts";
import { STORES } from "./stores.ts";
import { Tally } from "./tally.ts";

const matching = (pattern, wanted) => (text) => {
  if (pattern.test(text)) return Number(text);
  throw new InvalidArgumentError(`It must be ${wanted}.`);
};

const options = new Command("npm run soak --")
  .description("Runs workerd under random drills and process kills, and checks every history and every time limit.")
  .option("--minutes <number>", "start no round after this long", matching(/^\d+(\.\d+)?$/, "a number"), 30)
  .option("--seed <number>", "fixes the stores' order and the faults, not the timing", matching(/^\d{1,15}$/, "whole"))
  .addOption(new Option("--store <name>", "soak only this store").choices(Object.keys(STORES)))
  .parse()
  .opts();
const seed = options.seed ?? randomInt(1_000_000);
const names = options.store === undefined ? Object.keys(STORES) : [options.store];

const folder = mkdtempSync(join(tmpdir(), "coterie-soak-"));
const cluster = await startCluster({ stores: STORES, persist: join(folder, "storage") });
const random = new Random(seed);
const tally = new Tally();
const startMs = Date.now();
let failed = null;
console.log(`Soaking for ${options.minutes} minutes with --seed ${seed}, in ${folder}`);

try {
  for (let number = 1; !failed && (number === 1 || Date.now() - startMs < options.minutes * 60_000); number++) {
    const round = await runRound(cluster, names[(seed + number) % names.length], number, random);
    tally.add(round);
    if (round.anomalies.length > 0) failed = round;
    const seconds = Math.round((Date.now() - startMs) / 1000);
    console.log(`${seconds} s, round ${number} (${round.store}) ${failed ? "FAILED" : "ok"}: ${tally.progress}`);
  }
} finally {
  await cluster.stop();
}

console.log(`\n${tally.summary}\n`);
if (failed) {
  const file = join(folder, "history.json");
  writeFileSync(file, JSON.stringify({ seed, declared: deployed[failed.store], ...failed }, null, 1));
  for (const anomaly of failed.anomalies.slice(0, 5)) console.log(anomaly.slice(0, 2000));
  console.log(`\nThe round's history is in ${file}, beside the objects' storage.`);
  process.exitCode = 1;
} else {
  rmSync(folder, { recursive: true });
  console.log("Every history holds, and every request kept its bound.");
}
