import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { Argument, Command, InvalidArgumentError } from "commander";
import { rewritten } from "../simulation/controls/inject.ts";
import { MUTANTS } from "./catalogue.ts";
import type { Mutant } from "./mutant.ts";

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** The scripted tests, which need no workerd and no luck. */
const SCRIPTED = ["test/simulation/scenarios", "test/quorums"];

/** A mutant can loop without a pause, which no time-out inside the test would end. */
const LONGEST_MS = 600_000;

const program = new Command("npm run mutate --")
  .description("Breaks the protocol one line at a time, and fails if the tests miss a break.")
  .addArgument(new Argument("[mutants...]", "by default, all").choices(Object.keys(MUTANTS)))
  .option("--jobs <count>", "mutants to try at once", count, availableParallelism())
  .parse();

function count(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number, 1 or more.");
}

const folder = mkdtempSync(join(tmpdir(), "coterie-mutate-"));

/** The first test that fails, or null. A run that breaks in any other way is an error, and no kill. */
async function firstFailure(name: string, rewrites: Mutant["rewrites"], filter: readonly string[]) {
  rewritten(rewrites);
  const report = join(folder, `${name}.json`);
  const command = [here("../../node_modules/vitest/vitest.mjs"), "run", "--config", here("vitest.config.ts")];
  const options = { env: { ...process.env, REWRITES: JSON.stringify(rewrites) }, timeout: LONGEST_MS };
  await new Promise((resolve) =>
    execFile(process.execPath, [...command, "--reporter=json", `--outputFile=${report}`, ...filter], options, resolve),
  );
  const { testResults, numPassedTests, success } = JSON.parse(readFileSync(report, "utf8"));
  for (const file of testResults) {
    const failed = file.assertionResults.find(({ status }) => status === "failed");
    if (failed) return `${relative(here(".."), file.name)}: ${failed.title}`;
  }
  if (success && numPassedTests > 0) return null;
  throw new Error(testResults.find(({ message }) => message)?.message ?? "No test ran.");
}

async function judge(name: string): Promise<[verdict: "killed" | "equivalent" | "SURVIVED" | "ERROR", why: string]> {
  const { fault, rewrites, killedBy, equivalent } = MUTANTS[name];
  if (equivalent !== undefined) return ["equivalent", equivalent];
  const filter = killedBy ? [`test/${killedBy[0]}`, "--testNamePattern", RegExp.escape(killedBy[1])] : SCRIPTED;
  try {
    const killer = await firstFailure(name, rewrites, filter);
    return killer === null ? ["SURVIVED", fault] : ["killed", killer];
  } catch (error) {
    return ["ERROR", (error as Error).message];
  }
}

const queue = program.args.length > 0 ? [...program.args] : Object.keys(MUTANTS);
const totals = { killed: 0, equivalent: 0, SURVIVED: 0, ERROR: 0 };
try {
  // A test that fails on the real code would kill everything.
  const files = new Set(
    queue.flatMap((name) => (MUTANTS[name].killedBy ? `test/${MUTANTS[name].killedBy[0]}` : SCRIPTED)),
  );
  const broken = await firstFailure("unchanged", [], [...files]);
  if (broken !== null) program.error(`With no mutant, this test fails: ${broken}`);
  const work = async (): Promise<void> => {
    for (let name = queue.shift(); name !== undefined; name = queue.shift()) {
      const [verdict, why] = await judge(name);
      totals[verdict] += 1;
      console.log(`${verdict.padEnd(10)} ${name}: ${why}`);
    }
  };
  await Promise.all(Array.from({ length: program.opts().jobs }, work));
} finally {
  rmSync(folder, { recursive: true });
}
console.log(
  `${totals.killed} killed, ${totals.equivalent} equivalent, ${totals.SURVIVED} survived, ${totals.ERROR} errors`,
);
process.exitCode = Number(totals.SURVIVED + totals.ERROR > 0);
