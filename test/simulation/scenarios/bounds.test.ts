import { expect, test } from "vitest";
import { Cache, CacheBudget } from "../../../protocol/network/cache.ts";
import { latency, REGIONS } from "../../bench/subjects/simulated.ts";
import { scenario } from "../scenario.ts";
import { newRouter, op, times } from "./script.ts";

const CALLS = {
  status: (store) => store.status(),
  check: (store) => store.check(),
  recover: (store) => store.recover(),
  cron: (store) => store.cron(),
  get: (store) => store.execute([op("k", { kind: "get" })]),
  put: (store) => store.execute([op("k", { kind: "put", value: "v" })]),
  list: (store) => store.list({ prefix: "", after: null, limit: 10, values: true }),
  transaction: (store) =>
    store.transact({ checks: [], ops: ["k", "l"].map((key) => op(key, { kind: "put", value: "v" })) }),
  snapshot: (store) => store.transact({ checks: [], ops: ["k", "l"].map((key) => op(key, { kind: "get" })) }),
};

const FAULTS = {
  "nothing answers": () => "silence",
  "only coordinators answer": ({ to, isReply }) => (!isReply && to.name.includes("replica") ? "silence" : undefined),
  "every message takes 450 ms": () => 450,
  "every message takes 1,900 ms": () => 1900,
};

test.for(Object.keys(FAULTS))("every call ends within 9.5 seconds when %s", async (fault) => {
  const { world, sleep, redeclare } = await scenario({ replicas: 5, dynamic: true, shards: 2 });
  redeclare({ replicas: 4, dynamic: true, shards: 2 });
  world.network.obstruct(FAULTS[fault]);
  const ended = [];
  for (const [name, call] of Object.entries(CALLS))
    newRouter(world)
      .request(call)
      .then(() => ended.push(name));
  await sleep(9500);
  expect(ended.sort()).toEqual(Object.keys(CALLS).sort());
});

test.for(REGIONS)("a cold router in %s asks only a quorum, and for no check", async (region) => {
  const { store, world, sleep } = await scenario({ replicas: ["enam", "wnam", "weur"] });
  await store.put("k", "v");
  await sleep(5000);
  world.network.obstruct(({ from, to }) => Math.max(0, latency(from, to, world.random) - 10));
  const sent = [];
  world.observe({ sent: ({ from, request }) => from.name.startsWith("router") && sent.push(request.type) });
  await world.clock.finish(newRouter(world, region).request(CALLS.get));
  expect(sent.splice(0)).toEqual(["read", "read"]);
  await world.clock.finish(newRouter(world, region).request(CALLS.put));
  expect(sent).toEqual(["read", "read", "accept", "accept", "accept"]);
});

test("caches keep within one budget, and the one that was used longest ago gives way first", () => {
  const budget = new CacheBudget(100_000);
  const caches = times(10, () => new Cache());
  for (const cache of caches) {
    for (let count = 0; count < 40; count++) cache.set(`k${count}`, count, 700, 50_000, budget);
    expect(budget.bytes).toBeLessThanOrEqual(100_000);
  }
  expect(caches.map((cache) => cache.get("k39"))).toEqual([...Array(7).fill(undefined), 39, 39, 39]);
  for (const cache of caches) cache.clear();
  expect(budget.bytes).toBe(0);
});
