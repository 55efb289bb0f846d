import { describe, test } from "vitest";
import { storedAt, usageByNode } from "../harness/usage.ts";
import { replica, THREE } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";

provideDeploy();

const DECLARED = { replicas: THREE, spares: ["eeur"] };

const faultsOf = async (store) => (await store.succeed("GET", "/drills")).json.faults;

describe.concurrent("drills", () => {
  test("a region covers every site of every shard in it, and the founder", async ({ deploy, expect }) => {
    const store = await deploy({ ...DECLARED, shards: 2 });
    const inShards = (...labels) => [0, 1].flatMap((shard) => labels.map((label) => `default/${shard}/${label}`));
    const enam = inShards("replica-enam-0", "coordinator-enam", "combiner-enam");
    const spare = inShards(...THREE.map((home) => `replica-${home}-0@eeur`), "coordinator-eeur", "combiner-eeur");

    expect(await store.drill("restart", { region: "enam" })).toEqual([...enam, "default/founder"]);
    expect(await store.drill("wipe", { region: "enam" })).toEqual(enam);
    expect(await store.drill("down", { region: "eeur" })).toEqual(spare);
  });

  test("a region covers nodes that only the epoch still names", async ({ deploy, expect }) => {
    const store = await deploy(DECLARED);
    await store.put("k", "v");
    await store.redeploy({ replicas: ["enam", "wnam", "apac"] });
    expect(await store.drill("down", { region: "weur" })).toEqual([replica("weur")]);

    await store.check();
    expect(await store.drill("heal")).toEqual([replica("weur")]);
  });

  test("faults are listed until they are healed, and show in status", async ({ deploy, expect }) => {
    const store = await deploy(DECLARED);
    await store.put("k", "v");
    await store.drill("down", { node: replica("weur") });
    await store.drill("slow", { node: replica("enam"), ms: 2 });
    await store.cluster.crash();
    expect(await faultsOf(store)).toEqual([
      { node: replica("enam"), fault: "slow" },
      { node: replica("weur"), fault: "down" },
    ]);
    expect((await store.status()).node(replica("weur")).reachable).toBe(false);

    await store.drill("heal", { region: "weur" });
    expect(await faultsOf(store)).toEqual([{ node: replica("enam"), fault: "slow" }]);
    expect((await store.status()).node(replica("weur")).reachable).toBe(true);
    await store.drill("heal");
    expect(await faultsOf(store)).toEqual([]);
  });

  test("a heal leaves nothing behind on sites that hold no node", async ({ deploy, expect }) => {
    const store = await deploy(DECLARED, { metered: true });
    const nodes = [`${replica("enam")}@eeur`, "default/0/combiner-eeur"];
    await store.drillEach("hang", nodes);
    await store.drill("heal");
    for (const node of nodes) {
      const { rows, keys, alarmMs } = await storedAt(store.cluster, node);
      expect({ rows, keys, alarmMs }, node).toEqual({ rows: {}, keys: [], alarmMs: null });
    }
  });

  test("a drill that makes no sense says why and does nothing", async ({ deploy, expect }) => {
    const store = await deploy(DECLARED);
    for (const [drill, cause] of [
      [{ fault: "down" }, /node.*region/],
      [{ fault: "down", node: replica("enam"), region: "enam" }, /both/],
      [{ fault: "down", node: "replica-9" }, /no node "replica-9"/],
      [{ fault: "heal", node: "other/0/replica-enam-0" }, /no node/],
      [{ fault: "down", region: "oc" }, /"oc".*enam, wnam, weur, eeur/],
      [{ fault: "slow", region: "enam" }, /ms/],
      [{ fault: "lossy", region: "enam", rate: 30 }, /rate/],
      [{ fault: "wipe", node: "default/founder" }, /founder/],
    ]) {
      const refusal = { status: 400, json: { code: "invalid_request", detail: expect.stringMatching(cause) } };
      expect(await store.request("POST", "/drills", drill)).toMatchObject(refusal);
    }
    expect(await faultsOf(store)).toEqual([]);
  });

  test("while drills are off they are refused, and wake no object", async ({ deploy, expect }) => {
    const store = await deploy(DECLARED, { metered: true, vars: { COTERIE_DRILLS: "off" } });
    const { json } = await store.request("POST", "/drills", { fault: "wipe", region: "enam" });
    expect(json.detail).toContain("COTERIE_DRILLS");
    expect(await faultsOf(store)).toEqual([]);
    expect(await usageByNode(store.cluster)).toEqual({});
  });
});
