import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { hinder, NO_UPKEEP, until, untilSent } from "./mishaps.ts";
import { batch, idOf, op, resendOf } from "./script.ts";
import { avoiding, startWrite, undecided } from "./stalled.ts";

const append = (value) => ({ kind: "append", value });
const UNKNOWN = { code: "outcome_unknown" };

test("a third try is not applied when the receipt of the first has been dropped", async () => {
  const script = await scenario({ replicas: 3 }, { ...NO_UPKEEP, receiptsPerKey: 1 });
  const { store, world, nodes } = script;
  const [a, b, c] = nodes;
  // The first try reaches c alone. The second does not see it, and reaches nobody.
  const { router, result } = startWrite(world, "k", append("X"));
  const restore = hinder(world, { from: [router], to: [a, b], type: "accept" });
  await untilSent(world, router, "accept");
  hinder(world, { from: [router], to: [c] });
  await untilSent(world, router, "accept");
  const wake = hinder(world, { from: [router] }, "silence");

  await avoiding(script, a).send("k", append("Y"));
  restore();
  wake();
  expect(await result()).toMatchObject(UNKNOWN);
  expect(await store.get("k")).toBe("XY");
});

test("the repeat of a delete that found nothing spares a later value", async () => {
  const { store } = await scenario({ replicas: 3 });
  await batch(store, [op("k", { kind: "delete" })], idOf("mine"));
  await store.put("k", "later");
  expect(await batch(store, [op("k", { kind: "delete" })], idOf("mine"))).toEqual([{ kind: "deleted" }]);
  expect(await store.get("k")).toBe("later");
});

test("a resend that was 20 seconds on its way is not applied when its receipt is gone", async () => {
  const { store, sleep } = await scenario({ replicas: 3 }, { receiptsPerKey: 1 });
  await batch(store, [op("k", append("X"))], idOf("mine"));
  await batch(store, [op("k", append("Y"))], idOf("other"));
  await sleep(20_000);
  expect(await batch(store, [op("k", append("X"))], resendOf("mine", 500))).toMatchObject([UNKNOWN]);
  expect(await store.get("k")).toBe("XY");
});

test("a step that a batch refused stays refused when the batch is repeated", async () => {
  const { store } = await scenario({ replicas: 3 });
  const ops = [op("k", { ...append("X"), condition: { kind: "present" } }), op("k", { kind: "put", value: "v" })];
  const first = await batch(store, ops, idOf("mine"));
  expect(first).toMatchObject([{ code: "condition_failed" }, { kind: "written" }]);
  expect(await batch(store, ops, idOf("mine"))).toEqual(first);
  expect(await store.get("k")).toBe("v");
});

test("a slow combiner finds a write's receipt although its router has written again", async () => {
  const { store, world, sleep } = await scenario({ replicas: 3 });
  await store.put("k", "");
  hinder(world, { type: "combine" }, 6000);
  await Promise.all([store.send("k", append("X")), store.send("k", append("X"))]);
  await store.send("k", append("Y"));
  await sleep(10_000);
  expect(await store.get("k")).toBe("XXY");
});

test("a write that was sent and then waited for an intent is not said to have failed", async () => {
  const script = await scenario({ replicas: 3 });
  const { store, world, sleep } = script;
  const { router, result } = startWrite(world, "k", append("X"));
  await untilSent(world, router, "accept");
  const wake = world.network.obstruct(({ from, to }) => (from === router || to === router ? "silence" : undefined));
  await sleep(50);
  (await undecided(script, [op("k", append("Y"))])).die();

  wake();
  await until(world, "transaction.waited");
  hinder(world, { from: [router] });
  expect(await result()).toMatchObject(UNKNOWN);
  expect(await store.get("k")).toBe("X");
});
