// Replicas whose clocks were far ahead, and have come back.

import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { YEAR_MS } from "../wrong-clock.ts";
import { hinder, isWrite, until } from "./mishaps.ts";
import { HOUR_MS, idOf, named, op, rowsAt, transact } from "./script.ts";

test("what replicas put off while their clocks were ahead is done once they are right", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3 });
  const replicas = named(world, "replica");
  const [router] = world.routers;
  await store.put("k", "leaves a ticket");
  for (const replica of replicas) replica.skewMs = YEAR_MS;
  // The router dies with its intent placed.
  world.observe({
    replied({ from, request }) {
      if (from === router && isWrite(request)) router.restart();
    },
  });
  await transact(store, { ops: [op("k", { kind: "touch" })] }, idOf("mine"));
  await sleep(5000);
  expect(rowsAt(world, nodes[0], "head LIKE '%placedMs%'")).toBe(1);
  for (const replica of replicas) replica.skewMs = 0;
  await store.check();
  await sleep(60_000);
  expect(rowsAt(world, nodes[0], "head LIKE '%placedMs%'")).toBe(0);
  expect(replicas.filter(({ hasAlarm }) => hasAlarm)).toEqual([]);
});

test.for([
  ["check", (store) => store.check()],
  ["write", (store) => store.put("other", "v")],
])("an alarm that was set a year ahead is dropped once the clock is right, at a %s", async ([, wake]) => {
  const { store, world, sleep } = await scenario({ replicas: 3 });
  const last = named(world, "replica").at(-1);
  await store.put("k", "v");
  await sleep(5000);
  last.skewMs = YEAR_MS;
  // Its sweep puts this expiry off by its own clock, and the chore is gone before the alarm rings.
  await store.send("k", { kind: "put", value: "v", ttlMs: HOUR_MS });
  await sleep(5000);
  await store.put("k", "v");
  await sleep(2000);
  last.skewMs = 0;
  expect(last.hasAlarm).toBe(true);
  await wake(store);
  // The simulator turns an alarm's date into a wait, so it must be gone before the 15 seconds that it was put off for.
  await sleep(3000);
  expect(last.hasAlarm).toBe(false);
});

test("a chore that was put off by a clock that jumped in mid-sweep is done once the clock is right", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 1 });
  const [replica] = named(world, "replica");
  await store.send("k", { kind: "put", value: "v", ttlMs: 5000 });
  // The sweep must outlast the jump and achieve nothing.
  const heal = hinder(world, { type: "read", from: [replica] }, "silence");
  await until(world, "sweep.ran");
  await sleep(1000);
  replica.skewMs = YEAR_MS;
  await sleep(10_000);
  replica.skewMs = 0;
  heal();
  await store.check();
  await sleep(60_000);
  expect(rowsAt(world, nodes[0], "value IS NOT NULL")).toBe(0);
});
