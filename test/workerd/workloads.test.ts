import { setTimeout as sleep } from "node:timers/promises";
import { describe, test } from "vitest";
import { pendingAlarms, storedAt, usageByNode, usageOf } from "../harness/usage.ts";
import { replica, THREE, times } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";
import { runOrdeal } from "./ordeal.ts";
import { Watcher } from "./watcher.ts";
import { bank, listAppend, singleKeys, writeSkew } from "./workloads.ts";

provideDeploy();

/** The runtime takes ten seconds. */
const HIBERNATED_AFTER_MS = 13_000;

test("64 clients increment one key 50 times each while a replica loses 30% of its messages", async (context) => {
  const { deploy, expect } = context;
  const store = await deploy({ replicas: THREE }, { metered: true });
  await store.put("counter", "0");
  await store.drill("lossy", { node: replica("enam"), rate: 0.3 });

  const counts = [];
  await Promise.all(
    times(64, async () => {
      for (let turn = 0; turn < 50; turn++) {
        counts.push(Number((await store.succeed("PATCH", "/keys/counter?op=increment", "1")).json.value));
      }
    }),
  );
  expect(counts.sort((a, b) => a - b)).toEqual(times(3200, (index) => index + 1));
  expect(await store.get("counter")).toBe("3200");

  const combiners = Object.entries(await usageByNode(store.cluster)).filter(([name]) => name.includes("combiner"));
  expect(combiners).not.toEqual([]);
  for (const [name, usage] of combiners) {
    expect(usage.rowsWritten).toBe(0);
    expect(await storedAt(store.cluster, name)).toMatchObject({ rows: {}, keys: [], alarmMs: null });
  }
});

describe.concurrent("under one drill after another", { timeout: 300_000 }, () => {
  function upsetsOf(store) {
    const instead = (fault, target) => () => store.drill("heal").then(() => store.drill(fault, target));
    const check = () => store.check();
    return Object.entries({
      "no fault": () => {},
      "a lossy region": instead("lossy", { region: "enam", rate: 0.3 }),
      "a slow region": instead("slow", { region: "wnam", ms: 100 }),
      "a hung region": instead("hang", { region: "enam" }),
      "a lost region": instead("down", { region: "wnam" }),
      "an epoch without it": check,
      "its return": () => store.drill("heal").then(check),
      "a wipe": () => store.drill("wipe", { region: "enam" }),
      "its refill": check,
      "a restart": () => store.drill("restart", { region: "wnam" }),
      "a kill": () => store.cluster.crash(),
    });
  }

  test("the bank, write-skew, list-append and single-key histories and their watchers hold", async (context) => {
    const store = await context.deploy({ replicas: THREE, dynamic: true, shards: 2 });
    const workloads = await Promise.all([bank, writeSkew, listAppend, singleKeys].map((workload) => workload(store)));
    context.expect(await runOrdeal(store, workloads, upsetsOf(store))).toEqual([]);
  });

  test("register mode stays linearizable", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE, dynamic: true, mode: "register" });
    await store.check();
    expect(await runOrdeal(store, [singleKeys(store, { consensus: false })], upsetsOf(store))).toEqual([]);
  });
});

describe.concurrent("a watch", () => {
  async function watched({ deploy, expect, onTestFinished }, options) {
    const store = await deploy({ replicas: THREE, dynamic: true }, options);
    await store.put("k", "first");
    const watcher = new Watcher(store, "k");
    onTestFinished(() => watcher.stop());
    await expect.poll(() => watcher.ready).toBe(true);
    const seesWrite = async (value) => {
      await store.put("k", value);
      await expect.poll(() => watcher.sightings.at(-1).value).toBe(value);
    };
    return { store, watcher, seesWrite };
  }

  test("carries one stream through a hung replica, an epoch change and a wipe", async (context) => {
    const { store, watcher, seesWrite } = await watched(context);
    await store.drill("hang", { node: replica("enam") });
    await seesWrite("hung");
    await store.check();
    await seesWrite("dropped");
    await store.drill("heal");
    await store.check();
    await store.drill("wipe", { node: replica("wnam") });
    await seesWrite("wiped");
    await store.check();
    await seesWrite("refilled");

    context.expect(await watcher.anomalies()).toEqual([]);
    context.expect(watcher.streams).toBe(1);
  });

  test("makes no calls while idle, and lets the replicas hibernate", async (context) => {
    const { store, watcher, seesWrite } = await watched(context, { metered: true });
    await context.expect.poll(() => pendingAlarms(store.cluster)).toEqual([]);
    context.expect((await usageOf(store.cluster, () => sleep(HIBERNATED_AFTER_MS))).calls).toBe(0);
    context.expect((await store.status()).nodes.map(({ calls }) => calls)).toEqual([0, 0, 0]);

    await seesWrite("after hibernation");
    context.expect(watcher.streams).toBe(1);
  });
});
