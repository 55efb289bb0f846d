import { describe, expect, onTestFinished, test } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { RecordedStore } from "../soak/recorded-store.ts";
import { makeWhole } from "../soak/upsets.ts";
import { workloadsFor } from "../soak/workloads.ts";
import { THREE } from "../workerd/deployment.ts";
import { runOrdeal } from "../workerd/ordeal.ts";
import { unpackRelease } from "./release.ts";

const [ALL, NONE] = [".", "^$"];
const RELEASE = { OLD_ROUTERS: 1, OLD_OBJECTS: ALL };
const TODAY = { OLD_ROUTERS: 0, OLD_OBJECTS: NONE };

const DYNAMIC = { replicas: THREE, dynamic: true, shards: 2 };
const WITNESSED = { rule: "witness", replicas: ["enam", "wnam", "weur"], spares: ["eeur"] };

/** Large enough to be patched in place. */
const LARGE = "x".repeat(100_000);

const increment = async (store, id, headers) =>
  (await store.succeed("PATCH", "/keys/count?op=increment", "1", { "Idempotency-Key": id, ...headers })).json;

describe.skipIf(!unpackRelease())("a store that the first release formed serves through a deploy with", () => {
  test.each([
    ["old routers and new objects", { OLD_ROUTERS: 1, OLD_OBJECTS: NONE }, DYNAMIC],
    ["new routers and old objects", { OLD_ROUTERS: 0, OLD_OBJECTS: ALL }, DYNAMIC],
    ["routers and objects of both kinds", { OLD_ROUTERS: 0.5, OLD_OBJECTS: "wnam|witness|combiner" }, WITNESSED],
  ])("%s", async (_name, mix, declared) => {
    const stores = { default: declared };
    const cluster = await startCluster({ stores, entry: "test/release/mixed-worker.ts", vars: RELEASE });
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

    await cluster.reconfigure(stores, TODAY);
    expect([await resend("before"), await resend("during")]).toEqual([before, during]);
    expect(await kept.contents()).toEqual({ "kept.count": "2", "kept.large": `${LARGE}during, and without weur` });
    expect(await store.contents()).toEqual(contents);
    expect(store.loggedErrors()).toEqual([]);
  });
});
