import { expect, test } from "vitest";
import { growing, MOVES, STAYS } from "./splits.ts";

test("a recovery finds a child in regions that the survivor never heard of", async () => {
  const { fill, redeclare, store, nodes, world, counts, coldRouter, sleep } = await growing();
  const [, , survivor] = nodes;
  await fill();
  await sleep(3000);
  survivor.cutOff();
  for (const shards of [1, 2]) {
    redeclare({ replicas: ["eeur", "apac", "oc"], shards });
    await store.check();
  }
  expect(counts()).toEqual([2, 2]);
  await store.put(MOVES, "new");
  await sleep(3000);

  const isLost = ({ name, site }) => site.role === "coordinator" || (name.includes("/0/") && name !== survivor.name);
  for (const node of world.nodes.values()) if (isLost(node)) node.wipe();
  survivor.reconnect();
  await coldRouter().recover();
  expect([counts(), await coldRouter().get(MOVES), await coldRouter().get(STAYS)]).toEqual([[2, 2], "new", STAYS]);
});
