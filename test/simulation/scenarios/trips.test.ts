import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { batch, idOf, op, transact } from "./script.ts";
import { append, put, speculator } from "./speculators.ts";

const TRIP_MS = 20;
const GET = { kind: "get" };

const alone = async (store, key, input) => (await batch(store, [op(key, input)]))[0];

/** What is asked, the round trips that it takes from a router new to its keys, and what comes of it. */
const REQUESTS = [
  ["a first write", 1, "written", (store) => alone(store, "new", put("v"))],
  ["a write to another router's key", 1, "written", (store) => alone(store, "x", append("v"))],
  ["a conditional write", 1, "written", (store) => alone(store, "new", put("v", { kind: "absent" }))],
  ["a refused conditional write", 1, "condition_failed", (store) => alone(store, "x", put("v", { kind: "absent" }))],
  ["a transaction", 2, "committed", (store) => transact(store, { ops: [op("x", put("v")), op("y", put("v"))] })],
  ["a transaction of one write", 1, "committed", (store) => transact(store, { ops: [op("x", put("v"))] })],
  ["the same with an id", 2, "committed", (store) => transact(store, { ops: [op("x", put("v"))] }, idOf("mine"))],
  ["a snapshot", 2, "committed", (store) => transact(store, { ops: [op("x", GET), op("y", GET)] })],
  ["a snapshot of one key", 1, "committed", (store) => transact(store, { ops: [op("x", GET)] })],
];

test.for(REQUESTS)("round trips for %s: %i", async ([, trips, outcome, ask]) => {
  const script = await scenario({ replicas: 3 });
  const { store, world, sleep } = script;
  await store.put("x", "-");
  await sleep(100);
  const router = await speculator(script);
  const startMs = world.clock.nowMs;
  const { code, kind } = await ask(router);
  expect([code ?? kind, Math.round((world.clock.nowMs - startMs) / TRIP_MS)]).toEqual([outcome, trips]);
});
