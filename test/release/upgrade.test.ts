import { join, relative } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { bundle, MANIFEST, ROOT } from "../harness/bundle.ts";
import { startCluster } from "../harness/cluster.ts";
import { RecordedStore } from "../soak/recorded-store.ts";
import { STORES } from "../soak/stores.ts";
import { makeWhole } from "../soak/upsets.ts";
import { workloadsFor } from "../soak/workloads.ts";
import { runOrdeal } from "../workerd/ordeal.ts";
import { RELEASE, unpackRelease } from "./release.ts";

/** Long enough that every client is between two steps of the protocol when workerd is killed. */
const DELAY_MS = 200;

test.skipIf(!unpackRelease()).each(["static", "dynamic", "grid", "robust", "witness", "volatile", "register"])(
  "the %s store, which the first release was killed in the middle of writing, opens whole",
  async (name) => {
    const declared = STORES[name];
    const entry = relative(ROOT, join(RELEASE, MANIFEST.main));
    const [cluster] = await Promise.all([startCluster({ stores: { [name]: declared }, entry }), bundle(MANIFEST.main)]);
    onTestFinished(cluster.stop);
    const kept = new RecordedStore(cluster, name, "kept.");
    const store = new RecordedStore(cluster, name, "");
    await kept.fill(50);
    const before = await kept.list();

    const paths = declared.mode === "register" ? ["/batch"] : ["/batch", "/txn"];
    const unanswered = () => store.history.filter(({ status }) => status === "broken").map(({ path }) => path);
    async function upgrade() {
      await store.drill("slow", { region: declared.replicas[0], ms: DELAY_MS });
      await store.drill("slow", { region: declared.replicas[1], ms: DELAY_MS });
      await expect.poll(unanswered).toEqual(expect.arrayContaining(paths));
      await cluster.replaceCode(MANIFEST.main);
      await makeWhole(store);
    }
    const anomalies = await runOrdeal(store, await workloadsFor(store, declared), [
      ["the first release", () => {}],
      ["the upgrade", upgrade],
    ]);

    expect(anomalies).toEqual([]);
    expect(unanswered(), "cut off by the kill").toEqual(expect.arrayContaining(paths));
    expect(await kept.list()).toMatchObject(before);
    expect(store.loggedErrors()).toEqual([]);
  },
);
