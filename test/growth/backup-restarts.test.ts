import { expect, test } from "vitest";
import { NO_PROGRESS, nextStep } from "../../worker/backups/step.ts";
import { declare } from "../simulation/declare.ts";
import { THREE, times } from "../workerd/deployment.ts";

/** A backup that finds each of these counts in turn, and has to begin again after each. Gives its last step. */
async function restartAt(counts) {
  const steps = counts.flatMap((count) => [
    { cursor: { shares: times(count, (shard) => ({ shard, shards: count })) } },
    { cursor: { shares: [] }, startsOver: "something changed" },
  ]);
  const store = { backUp: async () => ({ kind: "step", saved: [], ...steps.shift() }) };
  let step = { kind: "step", progress: NO_PROGRESS };
  while (step.kind === "step" && steps.length > 0)
    step = await nextStep(store, declare({ replicas: THREE }), step.progress);
  return step;
}

test("a backup outlasts any number of splits, and gives up on other restarts", async () => {
  expect(await restartAt(times(63, (index) => index + 1))).toMatchObject({ kind: "step" });
  expect(await restartAt(times(6, () => 4))).toMatchObject({ kind: "failed", code: "conflict" });
});
