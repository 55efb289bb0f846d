// Routers that remember shards from before the keys were divided in another way.

import { describe, expect, test } from "vitest";
import { newRouter, watchOn } from "./script.ts";
import { growing, KEYS, listOf, MOVES } from "./splits.ts";

/** Routers that know every shard. Each is used once, since what one request learns would help the next. */
async function warmRouters({ coldRouter, world }) {
  const routers = [];
  while (routers.length < 2 * KEYS.length + 2) {
    const store = coldRouter();
    await listOf(store);
    routers.push({ store, router: world.routers.at(-1) });
  }
  return () => routers.pop();
}

async function expectService({ coldRouter, sleep }, next) {
  const cold = coldRouter();
  for (const key of KEYS) await next().store.put(key, "new");
  for (const key of KEYS) expect([await next().store.get(key), await cold.get(key)]).toEqual(["new", "new"]);
  expect((await listOf(next().store)).keys.map(({ key }) => key)).toEqual(KEYS.toSorted());
  const watcher = watchOn(next().router, "k", { exact: false });
  await sleep(20_000);
  expect(watcher.view).toEqual(Object.fromEntries(KEYS.map((key) => [key, "new"])));
}

describe("a split store that is destroyed and formed with fewer shards", () => {
  test("is found by a router that remembers a child", async () => {
    const script = await growing();
    const { grow, declare, store, coldRouter } = script;
    await grow(2);
    declare(1);
    await store.put(MOVES, "old");
    script.destroy();
    await coldRouter().put(MOVES, "new");
    expect(await store.get(MOVES)).toBe("new");
  });

  test("resets a watcher that was following a child", async () => {
    const script = await growing();
    const { grow, declare, store, coldRouter, world, sleep } = script;
    await grow(2);
    declare(1);
    await store.put(MOVES, "old");
    const watcher = watchOn(newRouter(world), MOVES);
    await sleep(1000);
    script.destroy();
    await coldRouter().put(MOVES, "new");
    await sleep(60_000);
    expect(watcher.seen).toEqual(["old", "reset", "new"]);
  });
});

const PASTS = [
  [1, 1],
  [1, 3],
  [1, 4],
  [2, 2],
  [2, 4],
  [3, 3],
];
const CASES = PASTS.flatMap((past) => [1, 2, 3, 4].map((shards) => [...past, shards]));

test.for(CASES)(
  "a store formed with %i, grown to %i and formed again with %i serves its old routers",
  async ([formed, grown, shards]) => {
    const script = await growing({ shards: formed });
    await script.grow(grown);
    script.declare(shards);
    const next = await warmRouters(script);
    script.destroy();
    await script.coldRouter().check();
    await expectService(script, next);
  },
);

test.for([
  [2, 3],
  [3, 2],
  [4, 3],
  [3, 4],
])("a split into %i that is undone, and made into %i, serves its old routers", async ([undone, shards]) => {
  const script = await growing();
  const { grow, declare, nodes, world, coldRouter, sleep, counts } = script;
  nodes[2].cutOff();
  await grow(undone);
  await sleep(10_000);
  declare(1);
  const next = await warmRouters(script);
  for (const node of world.nodes.values()) if (node.site.name !== nodes[2].name) node.wipe();
  nodes[2].reconnect();
  await coldRouter().recover();
  expect(counts()).toEqual([1]);
  for (const router of world.routers) router.deploy = () => {};
  declare(shards);
  await coldRouter().check();
  expect(counts()).toEqual(Array(shards).fill(shards));
  await expectService(script, next);
});
