import { afterEach, expect, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { shardOf } from "../../protocol/values/keys.ts";
import { startCluster } from "../harness/cluster.ts";
import { storedAt, usageByNode } from "../harness/usage.ts";
import { numbered, puts, refused } from "../http/api.ts";
import { THREE } from "./deployment.ts";

const KEPT = { kept: { replicas: ["enam"] } };

let cluster = null;
afterEach(() => cluster.stop());

const client = (store = "default", url = cluster.url) => new Coterie({ url, token: cluster.token, store, retries: 0 });
const destroy = (store = "default", confirm = store) =>
  cluster.fetch(`/v1/${store}/destroy`, { method: "POST", body: JSON.stringify({ confirm }) });
const keysOf = (store) => Array.fromAsync(store.list(), ({ key }) => key);

/** The meters forget at a deploy, so a test gathers the objects that it has seen woken. */
const awake = async () => Object.keys(await usageByNode(cluster)).filter((name) => name.startsWith("default/"));

async function holding(names) {
  const held = [];
  for (const name of new Set(names)) {
    const { rows, keys, alarmMs } = await storedAt(cluster, name);
    if (Object.keys(rows).length + keys.length > 0 || alarmMs !== null) held.push(name);
  }
  return held;
}

test("a store that has moved, and is no longer declared, leaves nothing in any object that it ever used", async () => {
  const first = { rule: "witness", replicas: ["oc", "oc", "oc", "apac"], spares: ["me"], replaceAfterSeconds: 1 };
  cluster = await startCluster({ metered: true, stores: { default: { ...first, shards: 2 }, ...KEPT } });
  const store = client();
  await client("kept").put("k", "v");
  await store.batch(puts(numbered("k", 20)).map((op) => ({ ...op, ttl: 1000 })));
  await store.admin.drill({ fault: "down", node: "default/1/replica-oc-2" });
  const nodes = async () => (await store.admin.check()).shards.flatMap((shard) => shard.nodes.map(({ name }) => name));
  await expect.poll(nodes).toContain("default/1/replica-oc-2@me");
  await store.admin.drill({ fault: "heal" });
  const used = await awake();

  // By the second move, no epoch names the first nodes.
  for (const replicas of [["weur", "eeur"], THREE]) {
    await cluster.reconfigure({ default: { replicas, shards: 2 }, ...KEPT });
    await expect.poll(async () => (await nodes()).length).toBe(2 * replicas.length);
    await store.admin.check();
    used.push(...(await awake()));
  }
  await store.admin.drill({ fault: "slow", node: "default/0/combiner-enam", ms: 1 });
  const before = await holding([...used, ...(await awake())]);
  expect(before).toEqual(
    expect.arrayContaining(
      ["founder", "drills", "0/coordinator-oc", "0/witness-me-0", "1/replica-oc-2@me"].map((name) => `default/${name}`),
    ),
  );

  await cluster.reconfigure(KEPT);
  expect(await store.admin.destroy({ confirm: "default" })).toMatchObject({ done: true });
  expect(await holding([...before, ...(await awake())])).toEqual([]);
  expect(await client("kept").getText("k")).toBe("v");
  await refused(destroy(), 404, "store_not_found");

  await cluster.reconfigure({ default: { replicas: THREE, mode: "register" } });
  expect(await keysOf(store)).toEqual([]);
});

test("it needs the name, names a node that it cannot reach, and goes on after a crash", async () => {
  cluster = await startCluster({ metered: true, stores: { default: { replicas: THREE, shards: 4 } } });
  const store = client();
  await store.batch(puts(numbered("k", 20)));
  await refused(destroy("default", "other"), 400, "invalid_request", /"default"/);
  expect(await keysOf(store)).toHaveLength(20);

  await store.admin.drill({ fault: "down", node: "default/0/replica-weur-0" });
  await refused(destroy(), 504, "outcome_unknown", /"default\/0\/replica-weur-0".*destroy again/);
  await cluster.crash();
  await store.admin.drill({ fault: "heal" });
  // The one replica that is left must not refill the others.
  await cluster.cron();
  await expect(keysOf(store)).rejects.toMatchObject({ code: "not_configured", message: /being destroyed/ });

  const statuses = [];
  while (statuses.at(-1) !== 200) {
    const response = await destroy();
    expect(response.status, await response.text()).toBeOneOf([200, 202]);
    statuses.push(response.status);
  }
  expect(statuses[0]).toBe(202);
  expect(await holding(await awake())).toEqual(["default/founder"]);
  expect(await storedAt(cluster, "default/founder")).toMatchObject({ rows: { cells: 2 }, keys: [], alarmMs: null });
  expect(await keysOf(store)).toEqual([]);
});

test("routers that remember a store, idle or busy, go on to the empty one", async () => {
  const stores = { default: { replicas: THREE }, moved: { replicas: THREE, dynamic: true, shards: 2 } };
  cluster = await startCluster({ stores, secondRouter: true });
  const second = await cluster.secondUrl();

  // Both stores would be at epoch 0, where the warm router's tickets would be taken.
  const [near, warm] = [client(), client("default", second)];
  for (const _ of [1, 2, 3]) await warm.increment("count");
  const { version } = await warm.head("count");
  await near.admin.destroy({ confirm: "default" });
  await near.put("new", "v");
  expect(await warm.increment("count")).toMatchObject({ value: 1n, version: expect.toSatisfy((v) => v > version) });

  // This time the warm router comes first, and teaches the blank nodes its epoch.
  await near.admin.destroy({ confirm: "default" });
  expect(await keysOf(warm)).toEqual([]);
  expect((await near.admin.status()).shards).toMatchObject([{ available: true, tolerates: 1 }]);

  const busy = client("moved", second);
  await busy.batch(puts(numbered("old", 20)));
  await busy.admin.drill({ fault: "wipe", node: "moved/0/replica-weur-0" });
  expect((await busy.admin.check()).shards[0].epoch).toBeGreaterThan(0);
  let isOver = false;
  const codes = new Set();
  const traffic = numbered("busy", 4).map(async (key) => {
    while (!isOver) await busy.put(key, "v").catch(({ code }) => codes.add(code));
  });
  await client("moved")
    .admin.destroy({ confirm: "moved" })
    .finally(() => {
      isOver = true;
    });
  await Promise.all(traffic);
  for (const code of codes) expect(code).toBeOneOf(["not_configured", "no_quorum", "outcome_unknown"]);
  expect((await keysOf(busy)).filter((key) => key.startsWith("old"))).toEqual([]);
  await busy.batch(puts(numbered("new", 20)));
  expect(await Array.fromAsync(client("moved").list({ prefix: "new" }))).toHaveLength(20);
});

test("routers that remember a store find every key when it is formed again with another count of shards", async () => {
  const declared = (read, watched) => ({
    read: { replicas: THREE, shards: read },
    watched: { replicas: THREE, shards: watched },
  });
  const keys = numbered("k", 20);
  cluster = await startCluster({ stores: declared(3, 2), secondRouter: true });
  for (const name of ["read", "watched"]) await client(name).batch(puts(keys));
  await cluster.reconfigure(declared(2, 3));
  const second = await cluster.secondUrl();
  for (const name of ["read", "watched"]) {
    await keysOf(client(name, second));
    await client(name).admin.destroy({ confirm: name });
    await client(name).batch(puts(keys));
  }

  const moved = keys.find((key) => shardOf(key, 3) === 2 && shardOf(key, 2) === 1);
  expect(await client("read", second).get(moved)).not.toBeNull();
  const seen = new Set();
  for await (const event of client("watched", second).watch({ prefix: "" })) {
    if (event.type === "put" && seen.add(event.key).size === keys.length) break;
  }
  expect([...seen].toSorted()).toEqual(keys.toSorted());
});
