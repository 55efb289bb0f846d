import { describe, expect, test } from "vitest";
import { shardOf } from "../../../protocol/values/keys.ts";
import { scenario } from "../scenario.ts";
import { abandon, hinder, NO_UPKEEP, readWithout, TWO_ROUNDS, until, untilSent } from "./mishaps.ts";
import { batch, idOf, named, newRouter, op, resendOf, times, watchOn } from "./script.ts";

const put = (value, condition) => ({ kind: "put", value, condition });
const append = (value) => ({ kind: "append", value });

/** Starts a write to "k", which runs whenever the script lets time pass. */
const begin = (router, input) => router.request(async (store) => (await store.execute([op("k", input)]))[0]);

describe("a read", () => {
  test("fails rather than answer from a replica that may have missed a write", async () => {
    const stage = await scenario({ replicas: 3 }, NO_UPKEEP);
    const [a, b, c] = stage.nodes;
    c.cutOff();
    await stage.store.put("k", "new");
    c.reconnect();
    await expect(readWithout(stage, "k", a, b)).rejects.toMatchObject({ code: "no_quorum" });
    expect(await readWithout(stage, "k", a)).toBe("new");
  });

  test("finishes an unfinished write before it shows it", async () => {
    const stage = await scenario({ replicas: 3 }, NO_UPKEEP);
    const [a, , c] = stage.nodes;
    await stage.store.put("k", "old");
    await abandon(stage, "k", put("new"), { reaching: [a] });
    expect(await readWithout(stage, "k", c)).toBe("new");
    expect(await readWithout(stage, "k", a)).toBe("new");
  });

  test("does not take copies of a write for votes, since a rival can still overrule them", async () => {
    const stage = await scenario({ replicas: 3 }, { noticeWaitMs: 400 });
    const { store, sleep } = stage;
    const [a, , c] = stage.nodes;
    await store.put("k", "-");
    await abandon(stage, "k", append("x"), { reaching: [a] });
    // The rival has its promises from b and c, which have not seen the "x". Its accepts are slow, and a's copies are not.
    await abandon(stage, "k", append("y"), { reaching: stage.nodes, avoiding: [a], lateMs: 3000 });
    await sleep(2000);
    expect(await readWithout(stage, "k", c)).toBe("-x");
    await sleep(2000);
    expect(await readWithout(stage, "k", a)).toBe("-x");
  });

  test("does not count the votes of an earlier epoch, where they were no majority", async () => {
    const stage = await scenario({ replicas: 5, dynamic: true }, NO_UPKEEP);
    const { store, epoch } = stage;
    const [a, b, c, d, e] = stage.nodes;
    await abandon(stage, "k", put("two votes"), { reaching: [a, b] });
    await abandon(stage, "k", put("higher ballot"), { reaching: [d], avoiding: [a, b] });
    for (const node of [d, e]) node.cutOff();
    await store.check();
    expect(epoch().replicas).toHaveLength(3);
    expect(await readWithout(stage, "k", c)).toBe("two votes");

    for (const node of [d, e]) node.reconnect();
    await store.check();
    expect(epoch().replicas).toHaveLength(5);
    expect(await readWithout(stage, "k", a, b)).toBe("two votes");
  });

  test("does not take a write for settled because the one before it was", async () => {
    const stage = await scenario({ replicas: 3 });
    const { store, world, sleep } = stage;
    const [a, , c] = stage.nodes;
    hinder(world, { type: "offer" });
    await store.put("k", "settled");
    await sleep(200);
    await abandon(stage, "k", put("unfinished"), { reaching: [a] });
    expect(await readWithout(stage, "k", c)).toBe("unfinished");
    expect(await readWithout(stage, "k", a)).toBe("unfinished");
  });
});

describe("a ticket", () => {
  test("serves one write only, even if two ask for it at once", async () => {
    // No key stays hot, so the second write is not handed to a combiner.
    const { store, world } = await scenario({ replicas: 3 }, { ...TWO_ROUNDS, hotMs: 0 });
    await store.put("k", "-");
    const writes = Promise.all(["x", "y"].map((letter) => begin(world.routers[0], append(letter))));
    expect(await world.clock.finish(writes)).toMatchObject([{ kind: "written" }, { kind: "written" }]);
    expect(["-xy", "-yx"]).toContain(await store.get("k"));
  });

  test("cannot overwrite a write that slipped in just below its ballot", async () => {
    const { store, world } = await scenario({ replicas: 3 }, TWO_ROUNDS);
    await store.put("k", "-");
    // With a slow clock and the lowest id, the rival bids as little as the replicas will take.
    const rival = newRouter(world);
    rival.skewMs = -4000;
    const write = begin(rival, append("x"));
    for (const request of rival.requests) request.random = () => 0;
    expect(await world.clock.finish(write)).toMatchObject({ kind: "written" });
    await store.send("k", append("y"));
    expect(await store.get("k")).toBe("-xy");
  });
});

describe("a write", () => {
  test("that is sent again gets its first answer, and is applied once", async () => {
    const { store, coldRouter } = await scenario({ replicas: 3 });
    const ops = [op("k", append("x"))];
    const first = await batch(store, ops, idOf(1));
    expect(await batch(coldRouter(), ops, resendOf(1, 100))).toEqual(first);
    expect(await store.get("k")).toBe("x");
  });

  test("that is refused on its second try cannot win by its first", async () => {
    const stage = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { world } = stage;
    const [a, b, c] = stage.nodes;
    await abandon(stage, "k", put("unfinished"), { reaching: [a] });

    // The first try finds the key present, and reaches only a. The second asks b and c, where it is missing.
    const router = newRouter(world);
    const restore = hinder(world, { type: "accept", to: [b, c] });
    const write = begin(router, put("refused", { kind: "present" }));
    await untilSent(world, router, "accept");
    restore();
    hinder(world, { from: [router], to: [a] });
    expect(await world.clock.finish(write)).toMatchObject({ code: "condition_failed" });
    expect(await readWithout(stage, "k", c)).toBeNull();
  });

  test("that is refused is not applied later by a combiner that was slow to get it", async () => {
    const { store, world, sleep, coldRouter } = await scenario({ replicas: 3 });
    await store.put("k", "taken");
    const speedUp = hinder(world, { type: "combine" }, 10_000);
    // The key is busy with the first write, so the second is handed over.
    const [router] = world.routers;
    begin(router, put("taken again"));
    const write = begin(router, put("refused", { kind: "absent" }));
    await until(world, "combiner.bypassed");
    expect(await world.clock.finish(write)).toMatchObject({ code: "condition_failed" });
    speedUp();
    await coldRouter().delete("k");
    await sleep(20_000);
    expect(await store.get("k")).toBeNull();
  });
});

test("of two transactions that each check the key that the other writes, only one commits", async () => {
  const { store, world, sleep } = await scenario({ replicas: 3, shards: 2 });
  const keys = [0, 1].map((shard) => times(20, (n) => `k${n}`).find((key) => shardOf(key, 2) === shard));
  // Each is quick to reach the key that it checks, and slow to reach the key that it writes.
  const rivals = [0, 1].map((shard) => {
    const router = newRouter(world);
    const far = named(world, `/${shard}/`);
    const speedUp = hinder(world, { from: [router], to: far }, 500);
    const transaction = { checks: [{ key: keys[1 - shard], version: null }], ops: [op(keys[shard], put("mine"))] };
    return { speedUp, answer: router.request((store) => store.transact(transaction)) };
  });
  await sleep(400);
  for (const { speedUp } of rivals) speedUp();
  const answers = await world.clock.finish(Promise.all(rivals.map(({ answer }) => answer)));
  expect(answers.map(({ kind, code }) => code ?? kind).sort()).toEqual(["committed", "condition_failed"]);
  expect([await store.get(keys[0]), await store.get(keys[1])].sort()).toEqual(["mine", null]);
});

test("a watcher is told of a write that it first heard of before the write had won", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3 }, { ...NO_UPKEEP, ...TWO_ROUNDS });
  const [a, b, c] = nodes;
  await store.put("k", "old");
  const watching = newRouter(world);
  const watcher = watchOn(watching, "k");
  await sleep(1000);

  // The watcher gets its hints from a and b, and confirms them at b and c. The write goes to a, then c, and never b.
  hinder(world, { from: [watching], type: "hints", to: [c] });
  hinder(world, { from: [watching], type: "read", to: [a] });
  hinder(world, { from: [world.routers[0]], type: "accept", to: [b] });
  const speedUp = hinder(world, { from: [world.routers[0]], type: "accept", to: [c] }, 200);
  world.clock.after(200, speedUp);
  await store.put("k", "new");
  await sleep(5000);
  expect(watcher.seen).toEqual(["old", "new"]);
});
