import { expect, test } from "vitest";
import { agrees } from "../../scripts/papers/engine.ts";
import { TRIALS } from "./engine/study.ts";
import { runTrial } from "./engine/trial.ts";

/** Too short for a narrow interval, so the count of mismatches is what would catch a fault. */
const HOURS = 100;

test.each(TRIALS)("the engine is as available as planned: $name", async (trial) => {
  const result = await runTrial(trial, HOURS);
  expect(result.mismatches).toBe(0);
  expect([agrees(result, "read"), agrees(result, "write")], JSON.stringify(result)).toEqual([true, true]);
});
