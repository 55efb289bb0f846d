import { describe, expect, test } from "vitest";
import { pendingAlarms, storedAt, totalUsage } from "../harness/usage.ts";
import { PATIENT, replica, replicasIn, THREE, times } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";

provideDeploy();

/** A store at rest, and a router that knows its epoch and has touched no key. */
async function warm(deploy, tuning) {
  const store = await deploy({ replicas: THREE }, { metered: true, tuning });
  await store.check();
  await store.get("absent");
  await expect.poll(() => pendingAlarms(store.cluster)).toEqual([]);
  return store;
}

const stale = async (store, key) => (await store.request("GET", `/keys/${key}?consistency=stale`)).text;
const puts = (value, ...keys) => keys.map((key) => ({ op: "put", key, value }));

test("a new key takes one round and sets no alarm, conditional or not", async ({ deploy }) => {
  const store = await warm(deploy, PATIENT);
  const before = await totalUsage(store.cluster);
  const answers = [
    await store.put("plain", "v"),
    await store.succeed("PUT", "/keys/conditional", "v", { "If-None-Match": "*" }),
    await store.succeed("PUT", "/keys/with-id", "v", { "Idempotency-Key": "id" }),
    await store.succeed("POST", "/batch", { ops: puts("v", "batch-1", "batch-2") }),
    await store.succeed("POST", "/txn", { ops: puts("v", "alone-in-a-transaction") }),
  ];
  expect(answers.map(({ rounds }) => rounds)).toEqual([1, 1, 1, 1, 1]);
  const holdings = async () => (await store.status()).nodes.map(({ keys, behind }) => [keys, behind]);
  await expect.poll(holdings).toEqual(times(3, () => [6, 0]));
  expect(await pendingAlarms(store.cluster)).toEqual([]);
  expect((await totalUsage(store.cluster)).alarms).toBe(before.alarms);
});

test("a transaction takes two rounds, and so does a snapshot, which writes nothing", async ({ deploy }) => {
  const store = await warm(deploy, PATIENT);
  await store.batch(puts("still", "c", "d"));
  await expect.poll(() => stale(store, "d")).toBe("still");
  const gets = ["c", "d", "absent"].map((key) => ({ op: "get", key }));
  const snapshot = await store.succeed("POST", "/txn", { ops: gets });
  expect(snapshot).toMatchObject({
    rounds: 2,
    json: { results: [{ value: "still" }, { value: "still" }, { status: 404 }] },
  });
  for (const name of replicasIn(THREE)) expect((await storedAt(store.cluster, name)).rows.records).toBe(2);

  expect((await store.succeed("POST", "/txn", { ops: puts("v", "a", "b") })).rounds).toBe(2);
  expect(await store.contents()).toEqual({ a: "v", b: "v", c: "still", d: "still" });
});

describe("a write of one round survives a kill of every replica before its notice", () => {
  test.for([
    ["and all come back", () => {}],
    ["and one stays down", (store) => store.drill("down", { node: replica("enam") })],
    ["and one is wiped", (store) => store.drill("wipe", { node: replica("enam") })],
  ])("%s", async ([, upset], { deploy }) => {
    const store = await warm(deploy, { ...PATIENT, settleDelayMs: 20_000 });
    const written = await store.succeed("POST", "/batch", { ops: puts("v", "read", "listed", "stale", "replaced") });
    expect(written.rounds).toBe(1);
    await store.cluster.crash();
    await upset(store);

    const [read, listed, , replaced] = written.json.results.map(({ version }) => version);
    expect(await store.request("GET", "/keys/read")).toMatchObject({ text: "v", version: read });
    expect(await store.list("listed")).toMatchObject([{ value: "v", version: listed }]);
    expect(await stale(store, "stale")).toBe("v");
    expect((await store.request("PUT", "/keys/replaced", "no", { "If-None-Match": "*" })).status).toBe(412);
    await store.succeed("PUT", "/keys/replaced", "next", { "If-Match": `"${replaced}"` });
    expect(await store.contents()).toEqual({ read: "v", listed: "v", stale: "v", replaced: "next" });
  });
});

test("writes go on beside a hung replica, which catches up when it is back", async ({ deploy }) => {
  const store = await warm(deploy, { hedgeMinMs: 1000, stragglerMs: 200 });
  await store.drill("hang", { node: replica("wnam") });
  for (let index = 0; index < 5; index++) expect((await store.put(`key-${index}`, "v")).rounds).toBe(2);
  await store.succeed("PATCH", "/keys/count?op=increment", "1");
  await store.succeed("POST", "/txn", { ops: puts("v", "a", "b") });
  const contents = await store.contents();
  expect(Object.values(contents).sort()).toEqual(["1", ...times(7, () => "v")]);

  await store.drill("heal");
  await expect.poll(async () => (await store.check()).node(replica("wnam")).keys).toBe(8);
  let fresh = 0;
  await expect.poll(async () => (await store.put(`fresh-${fresh++}`, "v")).rounds).toBe(1);
  await store.drill("down", { node: replica("enam") });
  expect(await store.contents()).toMatchObject(contents);
});
