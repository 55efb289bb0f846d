import { describe, test } from "vitest";
import { pendingAlarms, usageOf } from "../harness/usage.ts";
import { replica, THREE } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";

provideDeploy();

const LARGE = "x".repeat(1_000_000);

const append = (store, text) => store.succeed("PATCH", "/keys/k?op=append", text);

describe.concurrent("a patch to a large value", () => {
  test("moves under 1% of the bytes that a put does, propagation included", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE }, { metered: true });
    await store.put("formed", "yes");
    const bytesOf = async (write) => {
      const untilQuiet = () => write().then(() => expect.poll(() => pendingAlarms(store.cluster)).toEqual([]));
      return (await usageOf(store.cluster, untilQuiet)).bytes;
    };
    const putBytes = await bytesOf(() => store.put("k", LARGE));
    const patchBytes = await bytesOf(() => append(store, "y".repeat(100)));
    expect(patchBytes / putBytes).toBeLessThan(0.01);
  });

  test("survives the loss of a holder, with a replica that missed earlier patches", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE }, { tuning: { propagateDelayMs: 600_000 } });
    await store.put("k", LARGE);
    await store.drill("down", { node: replica("enam") });
    await append(store, "1");
    await store.drill("heal");
    await append(store, "2");

    await store.drill("wipe", { node: replica("wnam") });
    await append(store, "3");
    await store.check();
    await store.drill("down", { node: replica("weur") });
    const value = await store.get("k");
    expect([value.length, value.slice(-4)]).toEqual([LARGE.length + 3, "x123"]);
  });
});
