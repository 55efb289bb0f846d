import { expect, test } from "vitest";
import { runInJobs } from "../jobs.ts";
import { planOf } from "../plan.ts";
import { CONTROLS } from "./catalogue.ts";
import { rewritten } from "./inject.ts";

const MOST_RUNS = 600;

function* suitedSeeds({ suits, searchFrom }) {
  for (let seed = searchFrom; ; seed++) if (suits(planOf(seed))) yield seed;
}

test.for(Object.keys(CONTROLS))("the simulator catches %s", { timeout: 600_000 }, async (control) => {
  let isCaught = false;
  await runInJobs(suitedSeeds(CONTROLS[control]).take(MOST_RUNS), { jobs: 1, control }, ({ findings }) => {
    isCaught = findings.some(({ severity }) => severity === "safety");
    return !isCaught;
  });
  expect(isCaught).toBe(true);
});

test("a control whose text has gone from the protocol is an error", () => {
  expect(() => rewritten([["nodes/voter.ts", "no such text", ""]])).toThrow(/protocol\/nodes\/voter.ts.*no such text/);
});
