import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { pendingAlarms, totalUsage, usageOf } from "../harness/usage.ts";
import { replica, replicasIn, THREE } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";
import { from, REGIONAL, readFrom, takeLeases } from "./regional.ts";

provideDeploy();

const LEASED = { replicas: THREE, localReads: true };

/** Counts up in one region after another. No read, anywhere, may give less than an answer that came before it. */
function counting(store, regions) {
  let seen = 0;
  const local = new Set();
  const count = async () => {
    const { json } = await store.succeed(
      "PATCH",
      "/keys/count?op=increment",
      "1",
      from(regions[seen % regions.length]),
    );
    seen = Math.max(seen, Number(json.value));
  };
  const read = async (client) => {
    const [least, region] = [seen, regions[client % regions.length]];
    const { text, isLocal } = await readFrom(store, region, "count");
    expect(Number(text), `${text}, read in ${region}`).toBeGreaterThanOrEqual(least);
    seen = Math.max(seen, Number(text));
    if (isLocal) local.add(region);
  };
  return { count, read, local };
}

test("a write is seen at once in every region, even one whose replica has no vote", async ({ deploy }) => {
  const regions = [...THREE, "oc"];
  const store = await deploy(
    { ...LEASED, replicas: regions, votes: [1, 1, 1, 0] },
    { vars: { COTERIE_DISTANCES: "on" } },
  );
  const { count, read, local } = counting(store, regions);
  await count();
  await takeLeases(store, regions, "count");
  await store.underLoad(regions.length, read, async () => {
    for (let writes = 0; writes < 4; writes++) await count();
    await expect.poll(() => local.size).toBe(regions.length);
  });
  expect(await store.get("count")).toBe("5");
});

test.for([
  ["is down", "down", []],
  ["hangs", "hang", []],
  ["is down, and its grantors restart", "down", ["enam", "wnam"]],
])("a holder that %s comes back with no old value", async ([, fault, restarted], { deploy }) => {
  const store = await deploy(LEASED, REGIONAL);
  await store.put("k", "old");
  await takeLeases(store, ["weur"], "k");
  await store.drill(fault, { node: replica("weur") });
  await store.drillEach("restart", replicasIn(restarted));
  await store.put("k", "new");
  await store.drill("heal");
  expect((await readFrom(store, "weur", "k")).text).toBe("new");
});

test.for([
  ["restart", "holder", "weur"],
  ["wipe", "holder", "weur"],
  ["wipe", "grantor", "enam"],
])("after a %s of a %s, reads are fresh and become local again", async ([fault, , region], { deploy }) => {
  const store = await deploy({ ...LEASED, leaseMs: 1000 }, { ...REGIONAL, tuning: { holdOffMs: 100 } });
  await store.put("k", "old");
  await takeLeases(store, ["weur"], "k");
  await store.drill(fault, { node: replica(region) });
  expect((await readFrom(store, "weur", "k")).text).toBe("old");
  await store.succeed("PUT", "/keys/k", "new", from("wnam"));
  expect((await readFrom(store, "weur", "k")).text).toBe("new");

  await expect.poll(async () => (await store.check()).replicas).toEqual(replicasIn(THREE));
  await takeLeases(store, ["weur"], "k");
  expect((await readFrom(store, "weur", "k")).text).toBe("new");
});

test("leases are switched on and off while the store serves", async ({ deploy }) => {
  const store = await deploy({ replicas: THREE }, REGIONAL);
  const { count, read, local } = counting(store, THREE);
  const step = (client) => (client < THREE.length ? read(client) : count().then(() => sleep(100)));
  await count();

  await store.redeploy(LEASED);
  await store.underLoad(THREE.length + 1, step, async () => {
    await expect.poll(async () => (await store.check()).leaseMs).toBe(1500);
    await expect.poll(() => local.size).toBe(THREE.length);
  });

  await store.redeploy({ replicas: THREE });
  await store.underLoad(THREE.length + 1, step, async () => {
    await expect.poll(async () => (await store.check()).leaseMs).toBeUndefined();
  });
  local.clear();
  for (let client = 0; client < 4 * THREE.length; client++) await read(client);
  expect([...local]).toEqual([]);
});

test("once reads stop, a store with leases uses no more than one without", async ({ deploy }) => {
  const leaseMs = 500;
  const options = { ...REGIONAL, metered: true };
  const stores = await Promise.all([deploy({ ...LEASED, leaseMs }, options), deploy({ replicas: THREE }, options)]);
  await Promise.all(stores.map((store) => store.put("k", "v")));
  await takeLeases(stores[0], THREE, "k");

  const [leased, plain] = await Promise.all(
    stores.map(async ({ cluster }) => {
      await cluster.cron();
      // The grants lapse, and then nothing stirs for several leases.
      const isStill = async () => {
        const { calls, alarms, rowsWritten } = await usageOf(cluster, () => sleep(3 * leaseMs));
        return [calls, alarms, rowsWritten, await pendingAlarms(cluster)];
      };
      await expect.poll(isStill).toEqual([0, 0, 0, []]);
      await cluster.crash();
      await cluster.cron();
      const { calls, alarms, rowsWritten } = await totalUsage(cluster);
      return { calls, alarms, rowsWritten };
    }),
  );
  expect(leased).toEqual(plain);
  expect(plain.calls).toBeGreaterThan(0);
});
