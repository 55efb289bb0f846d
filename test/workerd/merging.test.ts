import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { LIMITS } from "../../protocol/values/limits.ts";
import { startCluster } from "../harness/cluster.ts";
import { usageByNode } from "../harness/usage.ts";
import { Deployment, THREE, times } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";

provideDeploy();

const entry = "test/workerd/merging-worker.ts";
const DECLARED = { replicas: THREE };
const PROMISED_MS = 10_000;

/** With these, nothing is sent twice, so a message that a bundle had lost would fail its request. */
const NO_HEDGES = { hedgeMinMs: 1000, stallMs: 60_000, stragglerMs: 1000 };

const control = async ({ cluster }, name, body) => (await cluster.fetch(`/__${name}`, { method: "POST", body })).json();

/** The runtime's own complaints are text, and the Worker's logs are objects. */
const complaints = ({ cluster }) => cluster.logs.filter((line) => !line.startsWith("{"));

async function untilBoarded(store, count) {
  while ((await control(store, "boarded")) < count) await sleep(2);
}

/** Has one request carry the first messages of all `passengers`, and meet its fate. Gives what they give. */
async function carry(store, fate, passengers, { isCancelled = false } = {}) {
  const client = new AbortController();
  await control(store, "hold", fate);
  const init = { method: "PUT", body: "v", signal: client.signal };
  const carrier = store.cluster.fetch("/v1/default/keys/carrier", init).catch(() => {});
  await untilBoarded(store, 1);
  const startMs = performance.now();
  const answers = Promise.all(passengers.map((send) => send()));
  await Promise.race([untilBoarded(store, 1 + passengers.length), answers]);
  if (isCancelled) await Promise.all([client.abort(), carrier, sleep(20)]);
  await control(store, "release");
  await answers;
  expect(performance.now() - startMs).toBeLessThan(PROMISED_MS);
  client.abort();
  return answers;
}

let groups = 0;

/** One request of each kind, each of which checks its own answer. A repeat would show in a count. */
async function bystanders(store) {
  const key = `${groups++}-`;
  const [{ version }] = await store.batch(["old", "read"].map((name) => ({ op: "put", key: key + name, value: name })));
  const status = async (...request) => (await store.request(...request)).status;
  const increments = ["left", "right"].map((name) => ({ op: "increment", key: key + name }));
  const passengers = [
    async () => expect(await store.get(`${key}read`)).toBe("read"),
    async () => expect(await store.get(`${key}absent`)).toBe(null),
    async () => expect(await status("PUT", `/keys/${key}new`, "new", { "If-None-Match": "*" })).toBe(200),
    async () => expect(await status("PUT", `/keys/${key}old`, "changed", { "If-Match": `"${version}"` })).toBe(200),
    async () => expect(await status("PUT", `/keys/${key}refused`, "no", { "If-Match": `"${version}"` })).toBe(412),
    async () => expect(await status("PATCH", `/keys/${key}count?op=increment`, "1")).toBe(200),
    async () => expect(await status("POST", "/txn", { ops: increments })).toBe(200),
  ];
  const expectStored = async () => {
    const stored = (await store.list(key)).map((entry) => [entry.key.slice(key.length), entry.value]);
    const expected = { read: "read", new: "new", old: "changed", count: "1", left: "1", right: "1" };
    expect(Object.fromEntries(stored)).toEqual(expected);
  };
  return { key, passengers, expectStored };
}

/** Every client writes and reads back keys of its own. Gives the bundles that replicas got. */
async function bundlesUnderLoad(store) {
  await store.put("first", "v");
  const client = async (id) => {
    for (let turn = 0; turn < 5; turn++) {
      await store.put(`${id}-${turn}`, `${id} ${turn}`);
      expect(await store.get(`${id}-${turn}`)).toBe(`${id} ${turn}`);
    }
  };
  await Promise.all(times(32, client));
  return control(store, "bundles");
}

describe("concurrent requests", () => {
  test.for([undefined, "on"])("share calls with COTERIE_MERGE_CALLS = %s", async (COTERIE_MERGE_CALLS, { deploy }) => {
    const bundles = await bundlesUnderLoad(await deploy(DECLARED, { entry, vars: { COTERIE_MERGE_CALLS } }));
    const clientsIn = (keys) => new Set(keys.map((key) => key.split("-")[0])).size;
    expect(Math.max(0, ...bundles.map(clientsIn))).toBeGreaterThan(1);
  });

  test.for([
    ["COTERIE_MERGE_CALLS = off", { vars: { COTERIE_MERGE_CALLS: "off" } }],
    ["a compatibility date on which one request cannot wake another", { compatibilityDate: "2024-04-03" }],
  ])("share none with %s", async ([, options], { deploy }) => {
    const store = await deploy(DECLARED, { entry, ...options });
    expect(await bundlesUnderLoad(store)).toEqual([]);
    expect(complaints(store)).toEqual([]);
  });

  test.for(["GET", "PUT"])(
    "leave no warning when a shared call returns after a %s is over",
    async (method, context) => {
      const store = await context.deploy(DECLARED, { entry });
      const keys = Object.keys(await store.fill(8));
      await store.drill("slow", { region: "enam", ms: 600 });
      const send = (key) => () => store.succeed(method, `/keys/${key}`, method === "PUT" ? "v" : undefined);
      await carry(store, "lives on", keys.map(send));
      await sleep(1000);
      expect(complaints(store)).toEqual([]);
    },
  );
});

test("any other value of COTERIE_MERGE_CALLS is refused by name, before any call", async ({ deploy }) => {
  const store = await deploy(DECLARED, { entry });
  for (const COTERIE_MERGE_CALLS of ["OFF", false, ""]) {
    await store.cluster.reconfigure({ default: DECLARED }, { COTERIE_MERGE_CALLS });
    const detail = expect.stringContaining(`COTERIE_MERGE_CALLS is ${JSON.stringify(COTERIE_MERGE_CALLS)}. Set it to`);
    const refusal = { status: 503, rounds: 0, json: { code: "not_configured", detail } };
    expect(await store.request("PUT", "/keys/k", "v")).toMatchObject(refusal);
    expect(await store.request("GET", "/status")).toMatchObject(refusal);
    await store.cluster.cron();
    expect(await usageByNode(store.cluster)).toEqual({});
  }
  await expect.poll(() => store.cluster.logs.join("\n")).toMatch(/cron_failed[^}]*COTERIE_MERGE_CALLS/);
});

describe("every request gets its right answer in time when the one that carries its message", () => {
  test.for([
    "is cancelled by its client",
    "loses its timers",
    "never hears from its calls",
    "never hears from its calls, and a busy thread puts all timers in step",
    "has its calls served, and never hears of it",
    "has run out of calls",
    "is ended by the runtime before it calls",
    "is ended by the runtime during its call",
  ])("%s", async (fate, { deploy }) => {
    const store = await deploy(DECLARED, { entry });
    const { passengers, expectStored } = await bystanders(store);
    const isCancelled = fate.includes("cancelled");
    await carry(store, isCancelled ? "lives on" : fate, passengers, { isCancelled });
    await expectStored();
    await store.put("carrier", "again");
    expect(await store.get("carrier")).toBe("again");
  });
});

describe("the requests in a call are not harmed by", () => {
  let store = null;
  beforeAll(async () => {
    store = new Deployment(await startCluster({ stores: { default: DECLARED }, entry, tuning: NO_HEDGES }));
  });
  afterAll(() => store.cluster.stop());

  /** Gives what `others` give, and the keys that travelled with the bystanders'. */
  async function beside(others) {
    await store.cluster.crash();
    const { key, passengers, expectStored } = await bystanders(store);
    const answers = await carry(store, "lives on", [...passengers, ...others]);
    await expectStored();
    const shared = (await control(store, "bundles")).filter((keys) => keys.includes(`${key}new`));
    return { answers: answers.slice(passengers.length), companions: shared.flat() };
  }

  const largest = "x".repeat(LIMITS.valueBytes);

  test("a large message, which goes alone", async () => {
    const { companions } = await beside([
      () => store.put("large", largest),
      () => store.put("medium", "x".repeat(20_000)),
    ]);
    expect(companions).toContain("carrier");
    expect(companions).not.toContain("medium");
    expect(await store.get("medium")).toHaveLength(20_000);
    expect((await store.get("large")) === largest).toBe(true);
  });

  test("replies that together are more than a call can return", async () => {
    await store.put("large", largest);
    const { answers, companions } = await beside(times(34, () => async () => (await store.get("large")) === largest));
    expect(answers).toEqual(times(34, () => true));
    expect(companions.filter((key) => key === "large").length).toBeGreaterThanOrEqual(34);
  });

  test.for([
    ["a message that makes the replica throw", "malformed", true],
    ["a message that storage refuses", "unstorable", true],
    ["a message that cannot be serialised", "unsendable", false],
  ])("%s", async ([, key, arrives]) => {
    // It goes on trying until its deadline, which the test does not wait for.
    const { companions } = await beside([() => void store.request("PUT", `/keys/${key}`, "v").catch(() => {})]);
    expect(companions.includes(key)).toBe(arrives);
  });
});
