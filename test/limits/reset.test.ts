import { expect, test } from "vitest";
import { times } from "../workerd/deployment.ts";
import { outcomeOf, outcomesOf, patch, Rig } from "./rig.ts";

/** Messages take 10 ms, so these fall before, between and after all of a request's rounds. */
const MOMENTS_MS = times(10, (index) => 5 + 10 * index);

const increments = (prefix) => times(16, (index) => patch(`${prefix}${index}`, { kind: "increment", by: "1" }));

test.each([{ rule: "voting" }, { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur"], volatile: true }])(
  "a reset of every object at once, as in a deploy, fails no $rule request and repeats none",
  async (declaration) => {
    const rig = await Rig.formed({ shards: 2, ...declaration });
    for (const atMs of MOMENTS_MS) {
      rig.world.clock.after(atMs, () => {
        for (const node of rig.world.nodes.values()) node.restart();
      });
      const [batch, transaction] = await rig.request((store) =>
        Promise.all([store.execute(increments("batch-")), store.transact({ checks: [], ops: increments("txn-") })]),
      );
      expect([outcomesOf(batch), outcomeOf(transaction)]).toEqual([["written"], "committed"]);
      await rig.rest(1000);
    }
    expect([...(await rig.contents()).values()]).toEqual(times(32, () => String(MOMENTS_MS.length)));
  },
);
