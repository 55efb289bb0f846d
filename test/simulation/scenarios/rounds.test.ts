import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { abandon, hinder, NO_UPKEEP, readWithout, TWO_ROUNDS, untilSent } from "./mishaps.ts";
import { batch, HOUR_MS, newRouter, op, rowsAt, times } from "./script.ts";
import { avoiding, holdBack, startWrite } from "./stalled.ts";

const append = (value) => ({ kind: "append", value });

describe("a promise", () => {
  /** Two appends prepare in turn, and only c sees both. Their accepts arrive in the same order, over a second later. */
  async function race({ store, world, nodes: [a, b] }) {
    const writes = [];
    for (const [value, unseen, lateMs] of [
      ["X", b, 1500],
      ["Y", a, 2000],
    ]) {
      const router = newRouter(world);
      hinder(world, { from: [router], to: [unseen] });
      holdBack(world, router, "accept", lateMs);
      writes.push(startWrite(world, "k", append(value), router));
      await untilSent(world, router, "accept");
    }
    for (const { result } of writes) expect(await result()).toMatchObject({ kind: "written" });
    return store.get("k");
  }

  test("still binds after a copy has arrived", async () => {
    const script = await scenario({ replicas: 3 });
    await avoiding(script, script.nodes[2]).put("k", "-");
    expect(await race(script)).toBeOneOf(["-XY", "-YX"]);
  });

  test("still binds when its key's tombstone is due to be purged", async () => {
    const script = await scenario({ replicas: 3 });
    const { store, sleep, epoch } = script;
    await store.put("k", "-");
    await store.delete("k");
    await sleep(1.1 * HOUR_MS);
    await store.check();
    expect(epoch().purge.epoch).toBe(1);
    expect(await race(script)).toBeOneOf(["XY", "YX"]);
  });

  test("counts for nothing in the next epoch", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { store, world, nodes, sleep, redeclare } = script;
    const [, b, c] = nodes;
    const router = newRouter(world);
    hinder(world, { from: [router], to: [c] }, "silence");
    const reachB = hinder(world, { from: [router], to: [b] }, "silence");
    const { result } = startWrite(world, "k", append("X"), router);
    await sleep(50);
    const wake = hinder(world, { from: [router] }, "silence");
    redeclare({ replicas: 3, replaceAfterSeconds: 900 });
    await store.check();

    // A slow clock gives this write the lower ballot, so nothing but a new promise from a would reveal it.
    const rival = avoiding(script, b);
    world.routers.at(-1).skewMs = -4000;
    await rival.send("k", append("Y"));
    reachB();
    wake();
    expect(await result()).toMatchObject({ kind: "written" });
    expect(await store.get("k")).toBe("YX");
  });

  test("from one replica is not enough when the other has refused", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { store, world, nodes, sleep } = script;
    const [a, , c] = nodes;
    await avoiding(script, a).put("k", "-");
    // A router with a fast clock leaves a high promise at b alone, and dies.
    const router = Object.assign(newRouter(world), { skewMs: 4000 });
    hinder(world, { from: [router], to: [a, c] });
    startWrite(world, "k", append("never"), router);
    router.restart();
    await sleep(50);

    await store.send("k", append("X"));
    expect(await store.get("k")).toBe("-X");
  });
});

describe("what one read has shown, the next shows too", () => {
  test("after a delete that reached one replica", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const [a, , c] = script.nodes;
    await script.store.put("k", "old");
    await abandon(script, "k", { kind: "delete" }, { reaching: [a] });
    expect(await readWithout(script, "k", c)).toBeNull();
    expect(await readWithout(script, "k", a)).toBeNull();
  });

  test("after a late notice about the write before", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { store, world, nodes, sleep } = script;
    const [a, , c] = nodes;
    hinder(world, { type: "settle" }, 1000);
    await store.put("k", "old");
    await abandon(script, "k", { kind: "put", value: "new" }, { reaching: [a] });
    await sleep(2000);
    expect(await readWithout(script, "k", c)).toBe("new");
    expect(await readWithout(script, "k", a)).toBe("new");
  });
});

test("a patch to a small value is not acknowledged with too few copies", async () => {
  const { store, world, nodes } = await scenario({ replicas: 3, copies: 3 }, NO_UPKEEP);
  hinder(world, { type: "accept", to: [nodes[2]] });
  await expect(store.send("k", append("X"))).rejects.toMatchObject({ code: "outcome_unknown" });
});

test("a copy of the value from before a patch does not erase the patch's mark", async () => {
  const script = await scenario({ replicas: 3, copies: 1 });
  const { store, nodes, sleep } = script;
  const [a, b, c] = nodes;
  await avoiding(script, c).put("k", ".".repeat(3000));
  await avoiding(script, b).send("k", append("X"));
  a.cutOff();
  await sleep(3000);
  await expect(store.get("k")).rejects.toMatchObject({ code: "no_quorum" });
  a.reconnect();
  expect((await store.get("k")).slice(3000)).toBe("X");
});

test.for(["accept", "speculate", "copy"])("a purged key is not brought back by a late %s", async (type) => {
  const script = await scenario({ replicas: 3 }, type === "accept" ? TWO_ROUNDS : {});
  const { store, world, nodes, sleep } = script;
  const [a, , c] = nodes;
  if (type === "speculate") await store.get("k");
  const speedUp = hinder(world, { type, to: [c] }, 2 * HOUR_MS);
  await (type === "copy" ? avoiding(script, c) : store).put("k", "old");
  await sleep(2000);
  speedUp();
  await store.delete("k");
  await sleep(1.1 * HOUR_MS);
  await store.check();
  await sleep(60_000);
  expect(rowsAt(world, c)).toBe(0);
  await sleep(HOUR_MS);
  expect(await readWithout(script, "k", a)).toBeNull();
});

test("batches that a combiner merges each get their own results", async () => {
  const { store } = await scenario({ replicas: 3 });
  await store.put("k", "0");
  const twice = times(2, () => op("k", { kind: "increment", by: "1" }));
  const results = await Promise.all(times(4, () => batch(store, twice)));
  expect(results.flatMap((pair) => pair.map(({ counter }) => counter)).sort()).toEqual([..."12345678"]);
});
