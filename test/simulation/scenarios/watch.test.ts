import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { newRouter, op, times, transact, watchOn } from "./script.ts";

const FILTERS = [
  ["key", "k", { exact: true }],
  ["prefix", "", { exact: false }],
];

describe.for(FILTERS)("a watcher of a %s", ([, key, options]) => {
  const watch = (world, more) => watchOn(newRouter(world), key, { ...options, ...more });

  test.for([
    ["register", "put"],
    ["register", "delete"],
    ["consensus", "put"],
  ])("gets a last state that its first read misses, in %s mode, after a %s", async ([mode, kind]) => {
    const { store, world, sleep } = await scenario({ replicas: 5, read: 2, write: 4, mode });
    await store.put("k", "old");
    await sleep(10_000);
    const watcher = watch(world);
    const reader = world.routers.at(-1).name;
    await sleep(10_000);
    // The replicas that it follows get the write first, and its reads last.
    const heal = world.network.obstruct(({ from, to, request, isReply }) => {
      const isFollowed = world.nodes.get(to.name)?.subscriptions.size > 0;
      if (isReply || request === null) return undefined;
      if (from.name === reader) return request.type === "read" && isFollowed ? 1500 : undefined;
      return request.type !== "read" && !isFollowed ? 900 : undefined;
    });
    await store.send("k", { kind, value: "new" });
    heal();
    await sleep(60_000);
    expect(watcher.view).toEqual(kind === "put" ? { k: "new" } : {});
  });

  test.for(["stays", "comes back later"])("is reset by a recovery, if it %s", async (how) => {
    const { store, world, nodes, sleep, redeclare } = await scenario({ replicas: 3 });
    const [a, b, c] = nodes;
    await store.put("k", "old");
    let watcher = watch(world);
    await sleep(5000);
    c.cutOff();
    await store.put("k", "lost");
    await sleep(500);
    expect(watcher.view).toEqual({ k: "lost" });
    if (how !== "stays") watcher.stop();
    a.wipe();
    b.wipe();
    c.reconnect();
    await store.recover();
    if (how !== "stays") {
      redeclare({ replicas: 3, spares: ["oc"] });
      await store.check();
      watcher = watch(world, { position: watcher.position });
    }
    await sleep(60_000);
    expect(watcher.seen.slice(-2)).toEqual(["reset", "old"]);
  });

  test.for([0, 5])("is reset by a store that is not the one it followed, %i writes on", async (writes) => {
    const first = await scenario({ replicas: 3 });
    await first.store.put("k", "there");
    const before = watch(first.world);
    await first.sleep(5000);

    // A move to new regions gives the second store other incarnations, which are all that differs in a seeded world.
    const { store, world, sleep, redeclare } = await scenario({ replicas: 3 });
    redeclare({ replicas: ["eeur", "apac", "oc"] });
    await store.check();
    for (let count = 0; count < writes; count++) await store.put(`other${count}`, "v");
    const after = watch(world, { position: before.position });
    await sleep(5000);
    expect(after.seen[0]).toBe("reset");
    expect(after.view.k).toBeUndefined();
  });

  test("resumes in the same store with no reset, across an epoch change", async () => {
    const { store, world, sleep, redeclare } = await scenario({ replicas: 3 });
    await store.put("k", "old");
    const before = watch(world);
    await sleep(5000);
    before.stop();
    redeclare({ replicas: ["enam", "wnam", "oc"] });
    await store.check();
    await store.put("k", "new");
    const after = watch(world, { position: before.position });
    await sleep(5000);
    expect(after.seen).toEqual(["new"]);
  });

  test.for([
    [
      "read in transactions",
      (store) => transact(store, { ops: [op("k", { kind: "get" }), op("none", { kind: "delete" })] }),
    ],
    [
      "written and rolled back",
      (store) => transact(store, { ops: [op("k", { kind: "touch" }), op("none", { kind: "touch" })] }),
    ],
  ])("gets a heartbeat every 15 seconds while its key is only %s", async ([, stir]) => {
    const { store, world, sleep } = await scenario({ replicas: 3 });
    await store.put("k", "v");
    const { events, seen } = watch(world, { heartbeatMs: 15_000 });
    for (let count = 0; count < 14; count++) {
      await sleep(5000);
      await stir(store);
    }
    const gapsMs = times(events.length - 1, (index) => events[index + 1].atMs - events[index].atMs);
    expect(seen).toEqual(["v"]);
    expect(gapsMs.filter((ms) => ms > 1000)).toHaveLength(4);
    expect(Math.max(...gapsMs)).toBeLessThan(15_500);
  });
});
