import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { abandon, checkUntil, hinder, readWithout, TWO_ROUNDS, untilSent } from "./mishaps.ts";
import { batch, HOUR_MS, idOf, newRouter, op, resendOf, rowsAt, transact } from "./script.ts";
import { undecided } from "./stalled.ts";

const UNKNOWN = { kind: "failed", code: "outcome_unknown" };

test("a resend whose receipt was purged with the key does not bring the key back", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3 });
  const ops = [op("k", { kind: "put", value: "once" })];
  await batch(store, ops, idOf(1));
  await store.delete("k");
  await sleep(2 * HOUR_MS);
  await store.check();
  await sleep(5000);
  expect(nodes.map((node) => rowsAt(world, node))).toEqual([0, 0, 0]);

  expect(await batch(store, ops, resendOf(1, world.clock.nowMs))).toMatchObject([UNKNOWN]);
  expect(await store.get("k")).toBeNull();
});

test("a purge in a router's future puts a first try in doubt, but no plain write, and only until it has passed", async () => {
  const { store, world, sleep, epoch, coldRouter } = await scenario(
    { replicas: 3 },
    { clientReceiptMs: 0, purgeAtKeys: 1 },
  );
  await store.put("garbage", "a reason to purge");
  await store.delete("garbage");
  await sleep(2000);
  await store.check();
  expect(epoch().purge.epoch).toBe(1);
  const slow = coldRouter();
  world.routers.at(-1).skewMs = -4000;

  const ops = [op("k", { kind: "put", value: "once" })];
  expect(await batch(slow, ops, idOf(1))).toMatchObject([UNKNOWN]);
  expect(await store.get("k")).toBeNull();
  await slow.put("plain", "v");
  await sleep(4000);
  expect(await batch(slow, ops, idOf(1))).toMatchObject([{ kind: "written" }]);
});

test.for([
  ["is answered", {}, 0, { kind: "written" }, "v"],
  ["is answered though its router's clock is slow", {}, -10_000, { kind: "written" }, "v"],
  ["is in doubt if receipts are shrunk to nothing", { clientReceiptMs: 0 }, 0, UNKNOWN, null],
])("a write whose accept a purge overtakes %s", async ([, tuning, skewMs, answer, value]) => {
  const { store, world, sleep, epoch } = await scenario({ replicas: 3 }, { ...TWO_ROUNDS, purgeAtKeys: 1, ...tuning });
  await store.put("garbage", "a reason to purge");
  await store.delete("garbage");
  await sleep(HOUR_MS);
  const router = newRouter(world);
  router.skewMs = skewMs;
  const restore = hinder(world, { from: [router], type: "accept" }, 2000);
  const written = router.request((one) => one.execute([op("k", { kind: "put", value: "v" })]));
  await untilSent(world, router, "accept");
  await store.check();
  expect(epoch().purge.epoch).toBe(1);
  restore();
  expect(await world.clock.finish(written)).toMatchObject([answer]);
  expect(await store.get("k")).toBe(value);
});

test("a transaction is not applied again while its record is swept and its receipt is not", async () => {
  const script = await scenario({ replicas: 3 }, { speculateBytes: 0 });
  const { store, world, sleep } = script;
  await store.put("k", "-");

  // The record's expiry is fixed before a slow prepare, and its receipt is stamped after.
  const transaction = { ops: [op("k", { kind: "append", value: "x" })] };
  const slow = await undecided(script, transaction.ops, idOf(1));
  await sleep(4000);
  slow.resume();
  expect(await slow.answer()).toMatchObject({ kind: "committed" });
  const laterMs = world.tuning.clientReceiptMs - 2000;
  await sleep(laterMs);
  expect(await transact(store, transaction, resendOf(1, laterMs))).toEqual(UNKNOWN);
  expect(await store.get("k")).toBe("-x");
});

test("a purge spares the tombstone of an unfinished delete, since another replica still holds the value", async () => {
  const stage = await scenario({ replicas: 3 }, { clientReceiptMs: 0, purgeAtKeys: 1, propagateDelayMs: 100 });
  const { store, world, sleep, epoch } = stage;
  const [a, , c] = stage.nodes;
  await store.put("k", "old");
  await store.put("garbage", "a reason to purge");
  await store.delete("garbage");
  await sleep(1000);

  // The delete reaches c, which has missed the seal, when the carry is over. From there it spreads to b, and not to a.
  await abandon(stage, "k", { kind: "delete" }, { reaching: [c], lateMs: 800 });
  hinder(world, { type: "seal", to: [c] });
  hinder(world, { type: "elect" }, 1500);
  await checkUntil(world, "epoch.carried");
  hinder(world, { type: "offer", to: [a] });
  await sleep(3000);
  expect(epoch().purge.epoch).toBe(1);

  expect(await readWithout(stage, "k", a)).toBeNull();
  expect(await readWithout(stage, "k", c)).toBeNull();
});
