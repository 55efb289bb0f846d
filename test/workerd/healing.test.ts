import { describe, test } from "vitest";
import { pendingAlarms, storedAt } from "../harness/usage.ts";
import { FIVE, replica, replicasIn, THREE, times } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";

provideDeploy();

/** A node's own bookkeeping takes a few rows, and a key takes at least one. */
const BOOKKEEPING_ROWS = 10;

const rowsAt = async ({ cluster }, node) =>
  Object.values((await storedAt(cluster, node)).rows).reduce((a, b) => a + b, 0);

describe.concurrent("one replica of three", () => {
  test.for(THREE)("hanging in %s fails no request", async (region, { deploy, expect }) => {
    const store = await deploy({ replicas: THREE });
    await store.put("formed", "yes");
    await store.drill("hang", { region });
    await Promise.all(
      times(8, async (client) => {
        for (let turn = 0; turn < 5; turn++) {
          await store.put(`key-${client}`, `${turn}`);
          expect(await store.get(`key-${client}`)).toBe(`${turn}`);
        }
        await store.delete(`key-${client}`);
      }),
    );
    expect(await store.contents()).toEqual({ formed: "yes" });
  });

  test("is wiped, each in turn, and nothing is lost", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE });
    const data = await store.fill(300);
    const original = await store.status();
    for (const node of original.replicas) {
      await store.drill("wipe", { node });
      expect((await store.status()).node(node).member).toBe(false);
      Object.assign(data, await store.fill(5, `after ${node} `));

      const refilled = (await store.check()).node(node);
      expect(refilled).toMatchObject({ member: true, keys: Object.keys(data).length });
      expect(refilled.incarnation).not.toBe(original.node(node).incarnation);
    }
    expect(await store.contents()).toEqual(data);
  });

  test("is wiped, and cannot outvote the last write", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE });
    const [a, b, c] = replicasIn(THREE);
    await store.put("k", "old");
    await store.drill("down", { node: c });
    await store.put("k", "new");
    await store.drill("wipe", { node: a });
    await store.drill("down", { node: b });
    await store.drill("heal", { node: c });
    expect(await store.request("GET", "/keys/k")).toMatchObject({ status: 503, json: { code: "no_quorum" } });

    await store.drill("heal");
    expect(await store.get("k")).toBe("new");
  });

  test.for([false, true])("misses a delete, and the key stays deleted (dynamic: %s)", async (dynamic, context) => {
    const store = await context.deploy({ replicas: THREE, dynamic });
    const [absent, other] = replicasIn(THREE);
    await store.put("k", "doomed");
    await context.expect.poll(async () => (await store.status()).node(absent).keys).toBe(1);
    await store.drill("down", { node: absent });
    await store.check();
    await store.delete("k");

    await store.drill("heal");
    context.expect((await store.check()).replicas).toEqual(replicasIn(THREE));
    await store.drill("down", { node: other });
    context.expect(await store.get("k")).toBeNull();
    context.expect(await store.contents()).toEqual({});
  });

  test("catches up by itself, and then every replica goes quiet", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE }, { metered: true });
    await store.put("formed", "yes");
    await store.drill("down", { node: replica("enam") });
    await store.fill(500);
    await store.drill("heal");

    const progress = async () => (await store.status()).nodes.map(({ keys, behind }) => ({ keys, behind }));
    await expect.poll(progress).toEqual(times(3, () => ({ keys: 501, behind: 0 })));
    await expect.poll(() => pendingAlarms(store.cluster)).toEqual([]);
  });
});

describe.concurrent("epochs", () => {
  test("five dynamic replicas shrink to two, one failure at a time, and regrow", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: FIVE, dynamic: true });
    const data = await store.fill(50);
    for (const [failed, region] of FIVE.slice(0, 3).entries()) {
      await store.drill("down", { region });
      expect(await store.check()).toMatchObject({ available: true, replicas: replicasIn(FIVE.slice(failed + 1)) });
      Object.assign(data, await store.fill(5, `without ${region} `));
    }
    expect(await store.contents()).toEqual(data);

    await store.drill("heal");
    expect((await store.check()).replicas).toEqual(replicasIn(FIVE));
    await store.drillEach("down", replicasIn(FIVE.slice(3)));
    expect(await store.contents()).toEqual(data);
  });

  test("the cron trigger alone drops a replica and takes it back", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: FIVE, dynamic: true });
    await store.put("k", "v");
    const members = async () => (await store.status()).replicas;

    // The first coordinator goes with its region, so the next one has to act.
    await store.drill("down", { region: "enam" });
    await store.cluster.cron();
    await expect.poll(members).toEqual(replicasIn(FIVE.slice(1)));

    await store.drill("heal");
    await store.cluster.cron();
    await expect.poll(members).toEqual(replicasIn(FIVE));
  });

  test("a blip changes no epoch", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: FIVE, dynamic: true }, { tuning: { blipMs: 600_000 } });
    await store.put("k", "v");
    for (let blips = 0; blips < 3; blips++) {
      await store.drill("down", { node: replica("weur") });
      await store.cluster.cron();
      await store.drill("heal");
      await store.cluster.cron();
    }
    expect((await store.status()).epoch).toBe(0);
  });

  test("a replica that stays away is regenerated on a spare, and comes home", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE, spares: ["eeur"], replaceAfterSeconds: 1 }, { metered: true });
    const data = await store.fill(200);
    const standIn = `${replica("weur")}@eeur`;
    const checkedMembers = async () => (await store.check()).replicas;

    await store.drill("down", { region: "weur" });
    await expect.poll(checkedMembers).toEqual([replica("enam"), standIn, replica("wnam")]);
    await store.drill("down", { node: replica("enam") });
    Object.assign(data, await store.fill(5, "on the spare "));
    expect(await store.contents()).toEqual(data);

    await store.drill("heal");
    await expect.poll(checkedMembers).toEqual(replicasIn(THREE));
    await expect.poll(() => rowsAt(store, standIn)).toBeLessThan(BOOKKEEPING_ROWS);
    await store.drill("down", { node: replica("wnam") });
    expect(await store.contents()).toEqual(data);
  });

  test("every region changes at once, online, and the old nodes free their storage", async ({ deploy, expect }) => {
    const elsewhere = ["apac", "oc", "eeur"];
    const store = await deploy({ replicas: THREE }, { metered: true });
    const data = await store.fill(1000);
    const { bytes } = await storedAt(store.cluster, replica("enam"));

    await store.redeploy({ replicas: elsewhere });
    const write = async (client, turn) => {
      await store.put(`moving-${client}`, `${turn}`);
      data[`moving-${client}`] = `${turn}`;
    };
    await store.underLoad(2, write, async () => {
      await store.cluster.cron();
      await expect.poll(async () => (await store.status()).replicas).toEqual(replicasIn(elsewhere));
    });

    for (const node of replicasIn(THREE)) await expect.poll(() => rowsAt(store, node)).toBeLessThan(BOOKKEEPING_ROWS);
    expect((await storedAt(store.cluster, replica("enam"))).bytes).toBeLessThan(bytes / 2);
    await store.cluster.crash();
    expect(await store.contents()).toEqual(data);
  });

  test("a purge frees tombstones, and a replica that was away brings nothing back", async ({ deploy, expect }) => {
    const tuning = { purgeEveryMs: 0, clientReceiptMs: 0, routerReceiptMs: 0 };
    const store = await deploy({ replicas: THREE, dynamic: true }, { tuning });
    const [away, ...present] = replicasIn(THREE);
    const keys = Object.keys(await store.fill(400));
    const { version } = await store.put(keys[0], "last");
    await expect.poll(async () => (await store.status()).node(away).keys).toBe(400);

    await store.drill("down", { node: away });
    await store.check();
    await store.batch(keys.map((key) => ({ op: "delete", key })));
    const rowsAfterCheck = (node) => store.check().then(() => rowsAt(store, node));
    for (const node of present) await expect.poll(() => rowsAfterCheck(node)).toBeLessThan(BOOKKEEPING_ROWS);

    await store.drill("heal");
    expect((await store.check()).node(away)).toMatchObject({ member: true, keys: 0 });
    expect(await store.contents()).toEqual({});
    expect((await store.put(keys[0], "again")).version > version).toBe(true);
  });

  test("recover forms an epoch from the one survivor, and only when told that data may be lost", async (context) => {
    const { deploy, expect } = context;
    const store = await deploy({ replicas: THREE });
    const data = await store.fill(50);
    await expect.poll(async () => (await store.status()).node(replica("weur")).keys).toBe(50);
    await store.drillEach("wipe", replicasIn(["enam", "wnam"]));
    expect((await store.status()).available).toBe(false);
    // The read shows the router that the quorum is gone. A write before it could end as unknown.
    for (const request of [
      ["GET", "/keys/k"],
      ["PUT", "/keys/k", "v"],
    ]) {
      expect(await store.request(...request)).toMatchObject({ status: 503, json: { code: "no_quorum" } });
    }

    expect((await store.request("POST", "/recover", {})).status).toBe(400);
    await store.succeed("POST", "/recover", { acceptDataLoss: true });
    expect(await store.contents()).toEqual(data);
    await store.put("k", "v");
    expect(await store.check()).toMatchObject({ available: true, replicas: replicasIn(THREE) });
  });
});
