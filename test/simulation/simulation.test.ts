import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { runInJobs } from "./jobs.ts";
import { REGRESSION_SEEDS } from "./regressions.ts";
import { Summary } from "./summary.ts";

const QUICK_RUNS = 100;
const MOST_RUNS = 1000;

/** They have reached the rarest branches. If they no longer do, the batch goes on until others have. */
const RARE_SEEDS = [160, 430];

const sim = (...args) =>
  promisify(execFile)(process.execPath, [fileURLToPath(new URL("main.ts", import.meta.url)), ...args], {
    maxBuffer: 2 ** 28,
  });

function* quickSeeds() {
  yield* Object.keys(REGRESSION_SEEDS).map(Number);
  yield* RARE_SEEDS;
  for (let seed = 1; seed <= MOST_RUNS; seed++) yield seed;
}

test("a quick batch and the regression seeds find no fault, and reach every rare branch", async () => {
  const summary = new Summary();
  await runInJobs(quickSeeds(), { jobs: 1 }, (run) => {
    summary.add(run);
    return summary.runs < QUICK_RUNS || summary.unreached.length > 0;
  });
  expect(summary.failures.map(({ seed, findings }) => ({ seed, findings }))).toEqual([]);
  expect(summary.unreached).toEqual([]);
  const waived = Object.entries(summary.totals).filter(([name]) => name.startsWith("siege demands waived"));
  expect(summary.totals["siege demands for reads and writes"]).toBeGreaterThan(
    waived.reduce((total, [, count]) => total + count, 0),
  );
}, 600_000);

test("a seed replays exactly, whatever ran before it", async () => {
  const runs = [];
  await runInJobs([1, 2, 4, 2, 1].values(), { jobs: 1 }, (run) => runs.push(run) > 0);
  expect(runs.slice(3)).toEqual(runs.slice(0, 2).reverse());

  const shortest = runs.reduce((a, b) => (b.totals.calls < a.totals.calls ? b : a));
  const [first, second] = await Promise.all([1, 2].map(() => sim("--seed", `${shortest.seed}`, "--verbose")));
  const story = ({ stdout }) => stdout.replace(/^1\/1 seeds.*$/m, "");
  expect(story(first) === story(second)).toBe(true);
  expect(first.stdout.match(/^ *[\d.]+ #\d+ \w+ sent /gm)).toHaveLength(shortest.totals.calls);
});

test("a bad option is refused by name", async () => {
  await expect(sim("--runs", "many")).rejects.toMatchObject({ code: 1, stderr: expect.stringContaining("--runs") });
});
