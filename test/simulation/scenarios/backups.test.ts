import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { backupBy, X, Y } from "./backups.ts";
import { hinder, NO_UPKEEP, untilSent } from "./mishaps.ts";
import { newRouter, op, rowsAt } from "./script.ts";
import { put } from "./speculators.ts";
import { avoiding, uncleared, undecided } from "./stalled.ts";

const TWO_SHARDS = { replicas: 3, shards: 2 };

async function withOldValues() {
  const script = await scenario(TWO_SHARDS, NO_UPKEEP);
  await script.store.put(X, "old");
  await script.store.put(Y, "old");
  return script;
}

describe("a backup is one instant", () => {
  test("when one shard changes after its last look, and another before", async () => {
    const { store, world, coldRouter, sleep } = await withOldValues();
    const backup = await backupBy(coldRouter()).scan();
    const router = world.routers.at(-1);
    const untilMs = world.clock.nowMs + 400;
    world.network.obstruct(({ from, to, request }) =>
      from === router && request?.type === "survey" && to.name.split("/")[1] === "1"
        ? Math.max(0, untilMs - world.clock.nowMs)
        : undefined,
    );
    const writer = newRouter(world);
    world.clock.after(100, () =>
      writer.request(async (one) => [await one.execute([op(X, put("new"))]), await one.execute([op(Y, put("new"))])]),
    );
    expect(await backup.finish()).toEqual({ [X]: "new", [Y]: "new" });
    await sleep(1000);
    expect(await store.get(Y)).toBe("new");
  });

  test("when keys are written, created and deleted behind its scan", async () => {
    const { store, coldRouter } = await withOldValues();
    const backup = await backupBy(coldRouter()).scan();
    await store.put(X, "new");
    await store.delete(Y);
    await store.put("fresh", "new");
    expect(await backup.finish()).toEqual({ [X]: "new", fresh: "new" });
  });

  test("when a transaction has committed, and only one of its keys shows that", async () => {
    const script = await withOldValues();
    await uncleared(script, [op(X, put("new")), op(Y, put("new"))]);
    // This clears one intent.
    await script.store.get(Y);
    expect(await backupBy(script.coldRouter()).finish()).toEqual({ [X]: "new", [Y]: "new" });
  });

  test("when abandoned intents overfill its last step, once the sweep has cleared them", async () => {
    const script = await scenario({ replicas: 3 }, { pageBytes: 2000 });
    await script.store.put("a", "old");
    await undecided(
      script,
      [..."abc"].map((key) => op(key, put("x".repeat(600)))),
    );
    const backup = await backupBy(script.store).scan();
    await backup.step();
    expect(backup.cursor.undecided).toHaveLength(3);
    await script.sleep(2 * script.world.tuning.abandonedMs);
    expect(await backup.finish()).toEqual({ a: "old" });
  });

  test("when a transaction has its intents and no decision", async () => {
    const script = await withOldValues();
    await undecided(script, [op(X, put("new")), op(Y, put("new"))]);
    expect(await backupBy(script.coldRouter()).finish()).toEqual({ [X]: "old", [Y]: "old" });
  });

  test("when a patch has won, and its sources have only a mark of it", async () => {
    const script = await scenario({ replicas: 3, copies: 1 }, { ...NO_UPKEEP, inlineBytes: 0 });
    const { world, nodes, coldRouter } = script;
    const [a, b, c] = nodes;
    await avoiding(script, b).put("k", "base");
    const reconnect = hinder(world, { from: [world.routers[0]], to: [a] });
    const backup = await backupBy(script.store).scan();
    reconnect();
    expect(backup.cursor.sources[0].map(({ name }) => name)).toEqual([b.name, c.name]);

    hinder(world, { type: "accept", to: [c] });
    hinder(world, { type: "speculate", to: [c] });
    await coldRouter().send("k", { kind: "append", value: " patched" });
    expect(await backup.finish()).toEqual({ k: "base patched" });
  });

  test("when a delete has been purged from the feed before it looked", async () => {
    const tuning = { clientReceiptMs: 0, purgeAtKeys: 1, propagateDelayMs: 50 };
    const { store, world, nodes, coldRouter, sleep } = await scenario({ replicas: 3 }, tuning);
    await store.put("k", "old");
    const backup = await backupBy(coldRouter()).scan();
    await store.delete("k");
    await sleep(1000);
    await store.check();
    await sleep(1000);
    expect(nodes.map((node) => rowsAt(world, node))).toEqual([0, 0, 0]);
    expect(await backup.finish()).toEqual({});
  });

  test("when its sources are no longer a quorum", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { store, nodes, redeclare, coldRouter, epoch } = script;
    await store.put("k", "old");
    const backup = await backupBy(coldRouter()).scan();
    const sources = nodes.filter(({ name }) => backup.cursor.sources[0].some((source) => source.name === name));
    redeclare({ replicas: 7 });
    await store.check();
    expect(epoch().replicas).toHaveLength(7);
    await avoiding(script, ...sources).put("k", "new");
    expect(await backup.finish()).toEqual({ k: "new" });
  });
});

describe("a backup's hold on writes", () => {
  /** A backup that has just asked for its hold, and whose router then dies. */
  async function held() {
    const script = await scenario({ replicas: 3 });
    const { store, world, coldRouter, sleep } = script;
    await store.put("k", "old");
    const { cursor } = await backupBy(coldRouter()).scan();
    const hold = async () => {
      const router = newRouter(world);
      router.request((one) => one.backUp({ ...cursor, triedMs: 0 }));
      await untilSent(world, router, "survey");
      await sleep(1);
      return router;
    };
    const timedPut = async () => {
      const startMs = world.clock.nowMs;
      await store.put("k", "new");
      return world.clock.nowMs - startMs;
    };
    return { ...script, hold, timedPut };
  }

  /** Loses every survey that would end a hold. */
  const loseReleases = (world) =>
    world.network.obstruct(({ request }) => (request?.hold === "release" ? "silence" : undefined));

  test("lapses by itself, and the write that waited succeeds within a second", async () => {
    const { world, hold, timedPut, sleep } = await held();
    loseReleases(world);
    await hold();
    await sleep(100);
    const waitedMs = await timedPut();
    expect(waitedMs).toBeGreaterThan(400);
    expect(waitedMs).toBeLessThan(1000);
  });

  test("is not taken again at once, however many backups ask", async () => {
    const { world, hold, timedPut, sleep } = await held();
    loseReleases(world);
    await hold();
    await sleep(800);
    await hold();
    await sleep(100);
    expect(await timedPut()).toBeLessThan(200);
  });

  test("lets a backup end under writes that never pause", async () => {
    const { store, world, sleep } = await scenario(TWO_SHARDS);
    const results = [];
    let isOver = false;
    for (const key of [X, Y, "p", "q", "r", "s"]) {
      const router = newRouter(world);
      (async () => {
        while (!isOver) results.push(...(await router.request((one) => one.execute([op(key, put("v"))]))));
      })();
    }
    await sleep(500);
    expect(Object.keys(await backupBy(store).finish())).toHaveLength(6);
    isOver = true;
    expect(new Set(results.map(({ kind }) => kind))).toEqual(new Set(["written"]));
  });
});
