// Routers that remember shards from before the keys were divided in another way.

import { describe, expect, test } from "vitest";
import { shardOf } from "../../../protocol/values/keys.ts";
import { cron, newRouter, watchOn } from "./script.ts";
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

describe("a router that remembers a shard that the new store lacks", () => {
  async function shrunk() {
    const script = await growing({ shards: 3 });
    script.declare(2);
    await listOf(script.store);
    script.destroy();
    await script.coldRouter().check();
    await script.fill();
    await script.sleep(600_000);
    return script.store;
  }

  test("shows no refusal in the status", async () => {
    const store = await shrunk();
    expect((await store.request((router) => router.status())).refusal).toBeUndefined();
  });

  test("checks the store", async () => {
    const store = await shrunk();
    expect((await cron(store)).failures).toEqual([]);
    await store.check();
  });
});

describe.each(["destruction", "recovery"])("after a %s, a router whose memory has a hole", (cause) => {
  const keyOf = (shard) => KEYS.find((key) => shardOf(key, 6) === shard);

  /** The keys are divided by 3 and then 6, and later by 2 and then 6. */
  async function holed() {
    const script = await growing();
    const { grow, declare, lingering, coldRouter, nodes, world, sleep } = script;
    nodes[2].cutOff();
    await grow(3);
    declare(6);
    const store = lingering();
    const router = world.routers.at(-1);
    // It finds shard 5 unborn, and never hears that shard 2 has split.
    await store.get(keyOf(5));
    await grow(6);
    for (const shard of [0, 1]) await store.get(keyOf(shard));
    await sleep(10_000);
    if (cause === "destruction") {
      declare(2);
      script.destroy();
      nodes[2].reconnect();
      await coldRouter().check();
    } else {
      declare(1);
      for (const node of world.nodes.values()) if (node.site.name !== nodes[2].name) node.wipe();
      nodes[2].reconnect();
      await coldRouter().recover();
    }
    await grow(6);
    await script.fill();
    // The new shard 2 replaces the old one, which alone claimed the keys of shard 5.
    await store.get(keyOf(2));
    return { ...script, router };
  }

  test("watches every key under a prefix", async () => {
    const { router, sleep } = await holed();
    const watcher = watchOn(router, "k", { exact: false });
    await sleep(120_000);
    expect(Object.keys(watcher.view).sort()).toEqual(KEYS.toSorted());
  });

  test("watches a key in the hole", async () => {
    const { router, sleep } = await holed();
    const watcher = watchOn(router, keyOf(5));
    await sleep(120_000);
    expect(watcher.view).toEqual({ [keyOf(5)]: keyOf(5) });
  });
});
