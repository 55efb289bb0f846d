import { describe, expect, onTestFinished, test } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { RecordedStore } from "../soak/recorded-store.ts";
import { makeWhole } from "../soak/upsets.ts";
import { workloadsFor } from "../soak/workloads.ts";
import { THREE } from "../workerd/deployment.ts";
import { runOrdeal } from "../workerd/ordeal.ts";
import { unpackRelease } from "./release.ts";

const ENTRY = "test/release/mixed-worker.ts";
const [ALL, NONE] = [".", "^$"];
const RELEASE = { OLD_ROUTERS: 1, OLD_OBJECTS: ALL };
const TODAY = { OLD_ROUTERS: 0, OLD_OBJECTS: NONE };

const DYNAMIC = { replicas: THREE, dynamic: true, shards: 2 };
const WITNESSED = { rule: "witness", replicas: ["enam", "wnam", "weur"], spares: ["eeur"] };

/** Large enough to be patched in place. */
const LARGE = "x".repeat(100_000);

const increment = async (store, id, headers) =>
  (await store.succeed("PATCH", "/keys/count?op=increment", "1", { "Idempotency-Key": id, ...headers })).json;

const seenBy = async (cluster) => (await cluster.fetch("/__seen")).json();

describe.skipIf(!unpackRelease())("a store that the first release formed serves through a deploy with", () => {
  test.each([
    ["old routers and new objects", { OLD_ROUTERS: 1, OLD_OBJECTS: NONE }, DYNAMIC],
    ["new routers and old objects", { OLD_ROUTERS: 0, OLD_OBJECTS: ALL }, DYNAMIC],
    ["routers and objects of both kinds", { OLD_ROUTERS: 0.5, OLD_OBJECTS: "wnam|witness|combiner" }, WITNESSED],
  ])("%s", async (_name, mix, declared) => {
    const stores = { default: declared };
    const cluster = await startCluster({ stores, entry: ENTRY, vars: RELEASE });
    onTestFinished(cluster.stop);
    const kept = new RecordedStore(cluster, "default", "kept.");
    const store = new RecordedStore(cluster, "default", "");
    const startMs = Date.now();
    const resend = (id) => increment(kept, id, { "Coterie-Resend": `${Date.now() - startMs}` });

    await kept.put("large", LARGE);
    const before = await increment(kept, "before");

    await cluster.reconfigure(stores, mix);
    expect(await resend("before")).toEqual(before);
    const during = await increment(kept, "during");
    expect(await resend("during")).toEqual(during);
    await kept.succeed("PATCH", "/keys/large?op=append", "during");

    const anomalies = await runOrdeal(store, await workloadsFor(store, declared), [
      ["the deploy", () => {}],
      [
        "an epoch without a region",
        async () => {
          await store.drill("down", { region: "weur" });
          await expect.poll(async () => (await store.check()).replicas).toHaveLength(2);
          await kept.succeed("PATCH", "/keys/large?op=append", ", and without weur");
        },
      ],
      ["an epoch with it again", () => makeWhole(store)],
    ]);
    expect(anomalies).toEqual([]);
    const contents = await store.contents();
    const seen = await seenBy(cluster);
    expect(seen.misdirected).toBe(0);
    if (mix.OLD_OBJECTS === ALL) expect(seen).toMatchObject({ speculations: 0, bundles: 0 });

    await cluster.reconfigure(stores, TODAY);
    expect([await resend("before"), await resend("during")]).toEqual([before, during]);
    expect(await kept.contents()).toEqual({ "kept.count": "2", "kept.large": `${LARGE}during, and without weur` });
    expect(await store.contents()).toEqual(contents);
    expect(store.loggedErrors()).toEqual([]);
  });
});

describe.skipIf(!unpackRelease())("while routers of both releases work on the same keys, speculation waits for", () => {
  const declared = { replicas: THREE, dynamic: true };

  /** Moves a deploy on under load. Each stage is given the store, and no request may fail for want of a quorum. */
  async function rollOut(stages) {
    const cluster = await startCluster({ stores: { default: declared }, entry: ENTRY, vars: RELEASE });
    onTestFinished(cluster.stop);
    const store = new RecordedStore(cluster, "default", "");
    const upsets = stages.map((stage) => [stage.name, () => stage(store)]);
    expect(await runOrdeal(store, await workloadsFor(store, declared), upsets)).toEqual([]);
    expect((await seenBy(cluster)).misdirected).toBe(0);
    expect(store.history.filter(({ status }) => status === "broken" || status === 503)).toEqual([]);
    expect(store.loggedErrors()).toEqual([]);
  }

  /** An object takes on its new code when it is next called, and status calls them all. */
  async function deploy(store, OLD_OBJECTS) {
    await store.cluster.fetch("/__mix", { method: "POST", body: JSON.stringify({ OLD_ROUTERS: 0.5, OLD_OBJECTS }) });
    await store.status();
  }

  /** Waits until each of these counts has grown by as much. */
  async function expectMore({ cluster }, growth) {
    const before = await seenBy(cluster);
    const lacking = (seen) => Object.keys(growth).filter((name) => seen[name] < before[name] + growth[name]);
    await expect.poll(() => seenBy(cluster).then(lacking)).toEqual([]);
  }

  const BOTH_SERVE = { oldAnswers: 25, newAnswers: 25 };

  async function expectNoSpeculation(store, oldObjects) {
    await deploy(store, oldObjects);
    await store.check();
    await expectMore(store, BOTH_SERVE);
    expect((await seenBy(store.cluster)).wins).toBe(0);
  }

  async function everyObjectIsNew(store) {
    const { epoch } = await store.status();
    await deploy(store, NONE);
    await expect.poll(async () => (await store.check()).epoch).toBeGreaterThan(epoch);
    await expectMore(store, { ...BOTH_SERVE, wins: 10, bundles: 1 });
  }

  test("a new epoch, which only a new coordinator can form", async () => {
    async function everyReplicaIsNew(store) {
      await expectNoSpeculation(store, "coordinator|combiner");
      expect(await seenBy(store.cluster)).toMatchObject({ speculations: 0, bundles: 0 });
    }
    await rollOut([everyReplicaIsNew, everyObjectIsNew]);
  });

  test("the last old replica, unless it is out of the epoch", async () => {
    async function oneReplicaIsOld(store) {
      await expectNoSpeculation(store, "replica-wnam");
      expect((await seenBy(store.cluster)).speculations).toBe(0);
    }
    async function itIsDropped(store) {
      await store.drill("down", { region: "wnam" });
      await expect.poll(async () => (await store.check()).replicas).toHaveLength(2);
      await expectMore(store, { wins: 10 });
    }
    async function itIsSentSpeculativeRecords(store) {
      await makeWhole(store);
      // Those in flight may still win.
      await expectMore(store, { newAnswers: 10 });
      await expectNoSpeculation(store, "replica-wnam");
    }
    await rollOut([oneReplicaIsOld, itIsDropped, itIsSentSpeculativeRecords, everyObjectIsNew]);
  });
});
