import { describe, expect, onTestFinished, test } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { RecordedStore } from "../soak/recorded-store.ts";
import { workloadsFor } from "../soak/workloads.ts";
import { Deployment, replica, THREE } from "../workerd/deployment.ts";
import { runOrdeal } from "../workerd/ordeal.ts";
import { REGIONAL, readFrom, takeLeases } from "../workerd/regional.ts";
import { unpackRelease } from "./release.ts";

const NONE = "^$";
const PLAIN = { replicas: THREE };
const LEASED = { ...PLAIN, localReads: true };

/** A deploy that brings both this release and `localReads`. */
async function deploying(OLD_ROUTERS, OLD_OBJECTS) {
  const vars = { ...REGIONAL.vars, OLD_STORES: { default: PLAIN }, OLD_ROUTERS, OLD_OBJECTS };
  const cluster = await startCluster({ stores: { default: LEASED }, entry: "test/release/mixed-worker.ts", vars });
  onTestFinished(cluster.stop);
  return {
    cluster,
    mix: (OLD_ROUTERS, OLD_OBJECTS) =>
      cluster.fetch("/__mix", { method: "POST", body: JSON.stringify({ OLD_ROUTERS, OLD_OBJECTS }) }),
    seen: async () => (await cluster.fetch("/__seen")).json(),
  };
}

describe.skipIf(!unpackRelease())("with localReads on, beside the first release,", () => {
  test("an old router's write, which overlooks leases, is not hidden by a holder that missed it", async () => {
    const { cluster, mix } = await deploying(0, NONE);
    const store = new Deployment(cluster);
    await store.put("k", "old");
    await takeLeases(store, ["weur"], "k");
    await store.drill("down", { node: replica("weur") });
    await mix(1, NONE);
    await store.put("k", "new");
    await mix(0, NONE);
    await store.drill("heal");
    expect((await readFrom(store, "weur", "k")).text).toBe("new");
    expect(store.loggedErrors()).toEqual([]);
  });

  test("leases wait for the last old replica, and every history holds when old routers turn up later", async () => {
    const { cluster, mix, seen } = await deploying(1, ".");
    const store = new RecordedStore(cluster, "default", "", THREE);
    const workloads = (await workloadsFor(store, LEASED)).filter(({ prefix }) => /^(near|count)/.test(prefix));
    // A watch stays with the router that it began on, and an old one would hold leases off for as long as it lasted.
    await mix(0, "replica-wnam");
    const until = (count, least) => expect.poll(async () => (await seen())[count], count).toBeGreaterThan(least);

    async function oneReplicaIsOld() {
      await store.status();
      expect((await store.check()).leaseMs).toBeUndefined();
      await until("newAnswers", 10);
      expect(await seen()).toMatchObject({ grants: 0, localReads: 0 });
    }
    async function allIsNew() {
      await mix(0, NONE);
      await store.status();
      await expect.poll(async () => (await store.check()).leaseMs).toBe(1500);
      await until("localReads", 10);
    }
    async function oldRoutersTurnUp() {
      await mix(0.5, NONE);
      await until("oldAnswers", 10);
    }
    const stages = [oneReplicaIsOld, allIsNew, oldRoutersTurnUp].map((stage) => [stage.name, stage]);
    expect(await runOrdeal(store, workloads, stages)).toEqual([]);
    expect((await seen()).misdirected).toBe(0);
    expect(store.loggedErrors()).toEqual([]);
  });
});
