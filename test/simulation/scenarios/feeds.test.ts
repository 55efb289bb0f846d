import { describe, expect, test } from "vitest";
import { LIMITS } from "../../../protocol/values/limits.ts";
import { scenario } from "../scenario.ts";
import { hinder } from "./mishaps.ts";
import { HOUR_MS, newRouter, times, watchOn } from "./script.ts";

const KEYS = times(10, (index) => `k${index}`);

/** The position of a watcher that has caught up and left. */
async function positionNow({ world, sleep }) {
  const watcher = watchOn(newRouter(world), "k", { exact: false });
  await sleep(3000);
  watcher.stop();
  return watcher.position;
}

describe("a watcher ends on the last state", () => {
  test("by a reset, when a deletion was purged while it was away", async () => {
    const script = await scenario({ replicas: 3 });
    const { store, world, sleep } = script;
    await store.put("k0", "deleted");
    await store.put("k1", "kept");
    const position = await positionNow(script);
    await store.delete("k0");
    await sleep(1.1 * HOUR_MS);
    await store.check();
    await sleep(60_000);

    const watcher = watchOn(newRouter(world), "k", { exact: false, position });
    await sleep(3000);
    expect(watcher.seen).toEqual(["reset", "kept"]);
  });

  test("when more has changed than one read may fetch", async () => {
    const script = await scenario({ replicas: 1 });
    const { store, world, sleep } = script;
    const position = await positionNow(script);
    for (const key of KEYS) await store.put(key, ".".repeat(LIMITS.valueBytes));

    const watcher = watchOn(newRouter(world), "k", { exact: false, position });
    await sleep(3000);
    expect(Object.keys(watcher.view)).toEqual(KEYS);
  });

  test("when a key changes behind its scan, and the scan goes on at another replica", async () => {
    // Cursors that lagged would show the change again by luck.
    const { store, world, nodes, sleep } = await scenario({ replicas: 3 }, { feedPageKeys: 2, checkpointChanges: 1 });
    for (const key of KEYS) await store.put(key, "old");
    await sleep(3000);
    const router = newRouter(world);
    const watcher = watchOn(router, "k", { exact: false });
    while (watcher.view.k0 === undefined) await sleep(10);

    const wake = hinder(world, { from: [router] }, "silence");
    await store.put("k0", "new");
    await sleep(3000);
    nodes[0].cutOff();
    wake();
    await sleep(10_000);
    expect(Object.keys(watcher.view)).toEqual(KEYS);
    expect(watcher.view.k0).toBe("new");
  });
});
