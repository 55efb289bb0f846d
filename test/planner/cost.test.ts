import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { costOf, usageOf } from "../../planner/cost.ts";
import { replicaSites } from "../../protocol/epochs/sites.ts";
import { storeOf } from "../../scripts/papers/models.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";
import { usageOf as metered, storedAt, totalUsage } from "../harness/usage.ts";
import { World } from "../simulation/world/world.ts";

/** Few, so that the one pass that follows them counts. A grid picks columns at random, and needs more to even out. */
const keysOf = ({ rule }) => Array.from({ length: rule === "grid" ? 24 : 8 }, (_, index) => `key-${index}`);
const VALUE = "v".repeat(256);
const TOLERANCE = 0.1;

const STORES = {
  three: [3, {}],
  lopsided: [5, { read: 2, write: 4 }],
  seven: [7, {}],
  grid: [6, { rule: "grid" }],
  two: [2, { rule: "witness" }],
  register: [3, { mode: "register" }],
};

/**
 * The planner prices a write with no ticket, no hedge, no company for its notice and no pass of propagation between its
 * steps, however busy this machine is.
 */
const TUNING = {
  ticketBytes: 0,
  settleDelayMs: 0,
  hedgeMinMs: 8000,
  hedgeColdMs: 8000,
  stallMs: 8000,
  stragglerMs: 8000,
  noticeWaitMs: 8000,
  propagateDelayMs: 4000,
};

let cluster: Cluster;
beforeAll(async () => {
  const declared = Object.entries(STORES).map(([name, [count, fields]]) => [
    name,
    { replicas: Array(count).fill("enam"), ...fields },
  ]);
  cluster = await startCluster({
    stores: Object.fromEntries(declared),
    tuning: { ...TUNING, checkOverdueMs: 1e9 },
  });
});
afterAll(() => cluster?.stop());

/** Sends one request for each key, and waits for the background work that follows. */
async function sweep(config, init) {
  for (const key of keysOf(config)) {
    const response = await cluster.fetch(`/v1/${config.name}/keys/${key}`, init);
    expect(response.ok, await response.text()).toBe(true);
    // Its notice must not ride on the next write.
    for (let before = -1, calls = 0; init.method && calls !== before; ) {
      await sleep(15);
      [before, calls] = [calls, (await totalUsage(cluster)).calls];
    }
  }
  // An alarm that is running no longer shows as set, so the counts must stand still too.
  let earlier = "";
  const isIdle = async () => {
    const stored = await Promise.all(replicaSites(config, 0).map(({ name }) => storedAt(cluster, name)));
    const before = earlier;
    earlier = stored.every(({ alarmMs }) => alarmMs === null) ? JSON.stringify(await totalUsage(cluster)) : "";
    return earlier !== "" && earlier === before;
  };
  await vi.waitUntil(isIdle, { timeout: 60_000, interval: 100 });
}

function expectNear(measured, planned, keys) {
  const billed = { ...measured, calls: measured.calls + measured.alarms };
  for (const [field, figure] of Object.entries(planned)) {
    const each = billed[field] / keys;
    expect(Math.abs(each - figure), `${field}: ${each}, planned ${figure}`).toBeLessThanOrEqual(TOLERANCE * figure);
  }
}

test.each(Object.keys(STORES))("workerd counts what the planner prices: %s", async (name) => {
  const config = { ...storeOf(...STORES[name]), name };
  const keys = keysOf(config).length;
  const put = { method: "PUT", body: VALUE };
  await sweep(config, put);
  const writes = await metered(cluster, () => sweep(config, put));
  const reads = await metered(cluster, () => sweep(config, {}));
  // How many passes a grid takes depends on its columns, so that one figure is taken from the run.
  const planned = usageOf(config, writes.alarms / keys);
  expectNear(writes, planned.write, keys);
  expectNear(reads, planned.read, keys);
});

test.each([0.2, 5])("at %f writes a second, the simulated engine makes as many calls as planned", async (perSecond) => {
  const writes = 300;
  const config = storeOf(3, {});
  const world = new World({ latency: () => 1 });
  const router = world.addRouter("enam", config);
  await world.clock.finish(router.request((store) => store.check()));
  let calls = 0;
  world.observe({ sent: ({ request }) => (calls += Number(request.type !== "poll")), rang: () => calls++ });
  const command = { kind: "put", value: new Uint8Array(1), contentType: "text/plain" };
  for (let key = 0; key < writes; key++) {
    router.request((store) => store.execute([{ key: String(key), command }]));
    await world.clock.run(world.random.exponential(1000 / perSecond));
  }
  world.close();
  const planned = costOf(config, { operationsPerSecond: perSecond, readShare: 0 }).usage.write.calls;
  expect(Math.abs(calls / writes / planned - 1)).toBeLessThan(TOLERANCE);
});
