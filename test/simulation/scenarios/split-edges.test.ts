import { describe, expect, test } from "vitest";
import { shardOf } from "../../../protocol/values/keys.ts";
import { textOf } from "../translate.ts";
import { checkUntil, hinder } from "./mishaps.ts";
import { newRouter, op, rowsAt, watchOn } from "./script.ts";
import { put } from "./speculators.ts";
import { growing, KEYS, MOVES, STAYS, valuesIn } from "./splits.ts";
import { undecided } from "./stalled.ts";

const keysOf = (shard, shards) => KEYS.filter((key) => shardOf(key, shards) === shard);

describe("a router that has not heard", () => {
  test.for([
    [MOVES, true],
    ["k", false],
  ])("watches a child that has had fewer epochs than its parent: %s", async ([key, exact]) => {
    const { lingering, world, grow, store, nodes, sleep } = await growing();
    await lingering().put(MOVES, "old");
    const router = world.routers.at(-1);
    await grow(2);
    nodes[2].wipe();
    await store.check();
    const watcher = watchOn(router, key, { exact });
    await sleep(5000);
    watcher.stop();
    await store.put(MOVES, "new");
    await sleep(5000);
    const resumed = watchOn(router, key, { exact, position: watcher.position });
    await sleep(5000);
    expect([watcher.seen, resumed.seen]).toEqual([["old"], ["new"]]);
  });

  test("takes a stale read to the child", async () => {
    const { lingering, grow } = await growing();
    const old = lingering();
    await old.put(MOVES, "v");
    await grow(2);
    expect(textOf((await old.request((router) => router.readStale(MOVES))).entry.value)).toBe("v");
  });

  test("lists each key once when the parent answers before the split, and the child after it", async () => {
    const { fill, declare, world, store, sitesOf } = await growing();
    await fill();
    declare(2);
    const router = newRouter(world);
    hinder(world, { from: [router], to: sitesOf(1) }, 3000);
    const listed = router.request((cold) => cold.list({ prefix: "", after: null, limit: 100, values: false }));
    await store.check();
    expect((await world.clock.finish(listed)).keys.map(({ key }) => key)).toEqual(KEYS.toSorted());
  });
});

describe("a child that has been filled and not born", () => {
  async function abandoned(tuning = {}) {
    const script = await growing({}, tuning);
    await script.fill();
    script.declare(2);
    script.killAt("epoch.warmed");
    await checkUntil(script.world, "epoch.warmed");
    script.world.routers.at(-1).restart();
    await script.sleep(1000);
    expect(script.counts()).toEqual([1]);
    return script;
  }

  test("is sent only its share", async () => {
    const { world, sitesOf } = await abandoned();
    expect(rowsAt(world, sitesOf(1)[0])).toBe(keysOf(1, 2).length);
  });

  test("shows no epoch to a router that guesses", async () => {
    const { coldRouter, grow, counts } = await abandoned();
    expect(await valuesIn(coldRouter())).toEqual(KEYS);
    await grow(2);
    expect(counts()).toEqual([2, 2]);
  });

  test("does not bring back a key that was purged since", async () => {
    const tuning = { clientReceiptMs: 200, purgeAtKeys: 1, propagateDelayMs: 50, purgeEveryMs: 0 };
    const { declare, grow, store, sleep, world, nodes, counts } = await abandoned(tuning);
    declare(1);
    await store.delete(MOVES);
    await sleep(2000);
    await store.check();
    await sleep(1000);
    expect(rowsAt(world, nodes[0])).toBe(KEYS.length - 1);
    await grow(2);
    expect([counts(), await store.get(MOVES)]).toEqual([[2, 2], null]);
  });
});

describe("a parent", () => {
  test("counts only the keys that it kept, after a restart too", async () => {
    const { fill, grow, sleep, nodes, store } = await growing();
    await fill();
    await grow(2);
    await sleep(10_000);
    nodes[0].restart();
    const { shards } = await store.request((router) => router.status());
    expect(shards[0].nodes.map(({ keys }) => keys)).toEqual(nodes.map(() => keysOf(0, 2).length));
  });

  test("drops the large value that a moved key had staged", async () => {
    const script = await growing();
    const { world, nodes, grow, sleep } = script;
    const staged = () => world.nodes.get(nodes[0].name).sql.run("SELECT key FROM staged").length;
    await undecided(script, [op(STAYS, put("small")), op(MOVES, put("x".repeat(5000)))]);
    expect(staged()).toBe(1);
    await grow(2);
    await sleep(20_000);
    expect(staged()).toBe(0);
  });

  test("drops rows again after a later split", async () => {
    const { fill, grow, sleep, world, nodes } = await growing();
    await fill();
    for (const shards of [2, 4]) await grow(shards).then(() => sleep(10_000));
    expect(rowsAt(world, nodes[0])).toBe(keysOf(0, 4).length);
  });
});

describe("a recovery from a survivor that missed a split", () => {
  async function survived(shards) {
    const script = await growing();
    const { fill, grow, store, nodes, world, sleep } = script;
    await fill();
    await sleep(3000);
    nodes[2].cutOff();
    await grow(shards);
    await sleep(10_000);
    for (const key of KEYS) await store.put(key, "new");
    await sleep(3000);
    for (const node of nodes.slice(0, 2)) node.wipe();
    for (const node of world.nodes.values()) if (node.site.role === "coordinator") node.wipe();
    nodes[2].reconnect();
    script.declare(1);
    return script;
  }

  test("finds both of two splits that the survivor missed", async () => {
    const { coldRouter, counts } = await survived(4);
    await coldRouter().recover();
    expect([counts(), await coldRouter().get(keysOf(2, 4)[0])]).toEqual([[4, 4, 4, 4], "new"]);
  });

  test("undoes a child that does not answer, which is made again, without what it held", async () => {
    const { coldRouter, counts, world, sitesOf, grow } = await survived(2);
    const heal = hinder(world, { to: sitesOf(1) });
    await coldRouter().recover();
    heal();
    expect(counts()).toEqual([1]);
    await coldRouter().put(STAYS, STAYS);
    await grow(2);
    expect([counts(), await valuesIn(coldRouter())]).toEqual([[2, 2], KEYS]);
  });
});

test("a watcher with a short id resumes with a write that its one replica lacks", async () => {
  const { fill, world, nodes, store, sleep } = await growing({ shards: 5 });
  await fill();
  await sleep(5000);
  const first = watchOn(newRouter(world), "k", { exact: false });
  await sleep(5000);
  first.stop();
  for (const type of ["speculate", "accept", "offer", "copy"]) hinder(world, { type, to: [nodes[0]] });
  await store.put(keysOf(0, 5)[0], "new");
  const { seen } = watchOn(newRouter(world), "k", { exact: false, position: first.position });
  await sleep(5000);
  // Replicas that are out of step may repeat events.
  expect(seen).toContain("new");
});
