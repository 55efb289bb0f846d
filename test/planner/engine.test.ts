import { expect, test } from "vitest";
import { agrees } from "../../scripts/papers/engine.ts";
import { TRIALS } from "./engine/study.ts";
import { runTrial } from "./engine/trial.ts";

/** An interval needs batches that are many repairs long, which takes too much time to do for every trial. */
const ONE_OF_EACH_RULE = ["voting, 3", "dynamic grid, 5", "robust, 4", "witness, 2 + 1"];

test.each(ONE_OF_EACH_RULE)("the engine is as available as planned, within its interval: %s", async (name) => {
  const result = await runTrial(
    TRIALS.find((trial) => trial.name === name),
    400,
  );
  expect(result.mismatches).toBe(0);
  expect([agrees(result, "read"), agrees(result, "write")], JSON.stringify(result)).toEqual([true, true]);
});

test.each(TRIALS.filter(({ name }) => !ONE_OF_EACH_RULE.includes(name)))(
  "the engine serves exactly when the model does: $name",
  async (trial) => {
    const { mismatches, simulated } = await runTrial(trial, 100);
    expect(mismatches).toBe(0);
    expect(simulated.write.mean, "the history must hold an outage").toBeGreaterThan(0);
  },
);
