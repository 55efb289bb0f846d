import { setTimeout as sleep } from "node:timers/promises";
import { describe, test } from "vitest";
import { storedAt, usageByNode } from "../harness/usage.ts";
import { FIVE, replica, replicasIn, THREE, times } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";

provideDeploy();

const NO_QUORUM = { status: 503, json: { code: "no_quorum" } };

/** A busy machine would otherwise add hedged calls to those that a test counts. */
const NO_HEDGING = { hedgeMinMs: 5000, hedgeColdMs: 5000, stallMs: 5000 };

/** The first write may be sent before the router knows that a replica is away, and then its outcome is unknown. */
async function expectNoWrites(store, expect) {
  expect(["outcome_unknown", "no_quorum"]).toContain((await store.request("PUT", "/keys/first", "v")).json.code);
  expect(await store.request("PUT", "/keys/other", "v")).toMatchObject(NO_QUORUM);
}

const gridOf = (size) => times(size, (index) => FIVE[index % FIVE.length]);

/** Data-path calls that each replica serves while `work` runs. */
async function callsDuring(store, work) {
  const before = await store.status();
  await work();
  const after = await store.status();
  return Object.fromEntries(after.replicas.map((name) => [name, after.node(name).calls - before.node(name).calls]));
}

async function converge(store, expect) {
  await expect.poll(async () => (await store.status()).nodes.filter(({ behind }) => behind > 0)).toEqual([]);
}

describe.concurrent("volatile witnesses", () => {
  const declared = { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur"], volatile: true };

  test("survive an idle minute, in which the replicas are evicted", async ({ deploy, expect }) => {
    const store = await deploy(declared);
    await store.put("k", "v");
    const before = await store.status();
    const [witness] = before.witnesses;

    await sleep(60_000);
    const after = await store.status();
    expect(after.node(replica("enam")).calls).toBe(0);
    expect(after.node(witness)).toMatchObject({ member: true, incarnation: before.node(witness).incarnation });
  });

  test("store nothing, and after a restart are strangers until regenerated", async ({ deploy, expect }) => {
    const store = await deploy(declared, { metered: true });
    await store.put("k", "v");
    const before = await store.status();
    const [witness] = before.witnesses;

    await store.drill("restart", { node: witness });
    expect((await store.status()).witnesses).toEqual([]);
    const after = await store.check();
    expect(after.witnesses).toHaveLength(1);
    expect(after.node(after.witnesses[0]).incarnation).not.toBe(before.node(witness).incarnation);

    await store.drill("down", { node: replica("enam") });
    await store.put("k", "the new witness broke the tie");
    for (const [name, usage] of Object.entries(await usageByNode(store.cluster))) {
      if (name.includes("witness")) expect(usage, name).toMatchObject({ rowsWritten: 0, alarms: 0 });
    }
    expect(await storedAt(store.cluster, witness)).toMatchObject({ rows: {}, keys: [], alarmMs: null });
  });
});

describe.concurrent("weighted voting", () => {
  test("quorums that do not intersect are refused, with the arithmetic", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE, votes: [3, 2, 2], read: 2, write: 5 });
    const { status, json } = await store.request("GET", "/keys/k");
    expect([status, json.code]).toEqual([503, "not_configured"]);
    expect(json.detail).toMatch(/2.*5.*7/);
  });

  test("votes count, not heads", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE, votes: [3, 1, 1] });
    await store.put("k", "all");
    await store.drillEach("down", replicasIn(["wnam", "weur"]));
    await store.put("k", "the heavy one");

    await store.drill("heal");
    await store.drill("down", { node: replica("enam") });
    expect(await store.request("GET", "/keys/k")).toMatchObject(NO_QUORUM);
  });

  test("read = 1 reads from one replica in one call", async ({ deploy, expect }) => {
    const store = await deploy({ replicas: THREE, read: 1, write: 3 }, { tuning: NO_HEDGING });
    await store.put("k", "v");
    await converge(store, expect);
    const calls = await callsDuring(store, async () => {
      for (let reads = 0; reads < 10; reads++) {
        expect(await store.request("GET", "/keys/k")).toMatchObject({ text: "v", rounds: 1 });
      }
    });
    expect(Object.values(calls).sort((a, b) => a - b)).toEqual([0, 0, 10]);
  });
});

describe.concurrent("register mode", () => {
  const declared = { replicas: THREE, mode: "register" };

  test("concurrent writers never conflict, and the highest version wins", async ({ deploy, expect }) => {
    const store = await deploy(declared);
    await store.put("k", "first");
    const writes = await Promise.all(times(50, async (n) => ({ n, ...(await store.put("k", `${n}`)) })));
    expect(Math.max(...writes.map(({ rounds }) => rounds))).toBe(2);
    expect(new Set(writes.map(({ version }) => version)).size).toBe(50);
    expect(await store.get("k")).toBe(`${writes.reduce((a, b) => (a.version > b.version ? a : b)).n}`);
  });

  test("a read writes back a value that reached only one replica", async ({ deploy, expect }) => {
    const store = await deploy(declared, { tuning: { propagateDelayMs: 600_000 } });
    const [a, b, c] = THREE.map((region) => replica(region));
    await store.succeed("PUT", "/keys/k?sequence=1", "old");
    await store.drillEach("down", [b, c]);
    expect((await store.request("PUT", "/keys/k?sequence=2", "new")).status).toBe(504);

    await store.drill("heal", { node: b });
    expect(await store.get("k")).toBe("new");
    await store.drill("down", { node: a });
    await store.drill("heal", { node: c });
    expect(await store.get("k")).toBe("new");
  });

  test("a sole writer with a sequence takes one round", async ({ deploy, expect }) => {
    const store = await deploy(declared);
    await store.put("formed", "yes");
    for (const sequence of [1, 2, 3]) {
      expect((await store.succeed("PUT", `/keys/k?sequence=${sequence}`, `${sequence}`)).rounds).toBe(1);
    }
    expect(await store.get("k")).toBe("3");
  });

  test("operations that need consensus are refused by name", async ({ deploy, expect }) => {
    const store = await deploy(declared);
    for (const request of [
      ["PUT", "/keys/k", "v", { "If-None-Match": "*" }],
      ["PATCH", "/keys/k?op=increment", "1"],
      ["POST", "/txn", { ops: [{ op: "put", key: "k", value: "v" }] }],
    ]) {
      const { json } = await store.request(...request);
      expect(json).toMatchObject({ code: "unsupported", detail: expect.stringMatching(/register/i) });
    }
    expect(await store.contents()).toEqual({});
  });
});

describe.concurrent("grids", () => {
  test("in a static 4x4 grid no node sees over 35% of reads, each of one round", async ({ deploy, expect }) => {
    const store = await deploy({ rule: "grid", replicas: gridOf(16), dynamic: false }, { tuning: NO_HEDGING });
    await store.fill(10);
    await converge(store, expect);

    // At an even 25%, 35% of 600 reads is more than five standard deviations away.
    const [readers, readsEach] = [10, 60];
    const read = async (reader) => {
      for (let turn = 0; turn < readsEach; turn++) {
        expect(await store.request("GET", `/keys/key-${reader}`)).toMatchObject({ text: `value ${reader}`, rounds: 1 });
      }
    };
    const calls = Object.values(await callsDuring(store, () => Promise.all(times(readers, read))));
    expect(calls.reduce((a, b) => a + b)).toBe(4 * readers * readsEach);
    expect(Math.max(...calls) / (readers * readsEach)).toBeLessThanOrEqual(0.35);
  });

  test("a grid with a one-node column is refused or warned about", async ({ deploy, expect }) => {
    const store = await deploy({ rule: "grid", replicas: FIVE, columns: 3, dynamic: false });
    const { json } = await store.request("GET", "/status");
    expect(json.detail ?? json.warnings.join()).toMatch(/column/);
  });

  test("nine dynamic replicas fail one at a time down to two, serving throughout, and regrow", async (context) => {
    const { deploy, expect } = context;
    const store = await deploy({ rule: "grid", replicas: gridOf(9) });
    const data = await store.fill(20);
    const { replicas } = await store.status();

    for (const [failed, node] of replicas.slice(0, 7).entries()) {
      await store.drill("down", { node });
      Object.assign(data, await store.fill(3, `without ${failed} `));
      expect((await store.check()).replicas).toEqual(replicas.slice(failed + 1));
      expect(await store.contents()).toEqual(data);
    }
    await store.drill("heal");
    expect(await store.check()).toMatchObject({ replicas, shape: { kind: "grid", columns: 3 } });
    expect(await store.contents()).toEqual(data);
  });
});

describe.concurrent("robust dynamic voting", () => {
  const [excluded, last] = [replicasIn(FIVE.slice(0, 3)), replicasIn(FIVE.slice(3))];

  async function shrunkToTwo({ deploy, expect }) {
    const store = await deploy({ rule: "robust", replicas: FIVE });
    const data = await store.fill(20);
    for (const node of excluded) {
      await store.drill("down", { node });
      await store.check();
      Object.assign(data, await store.fill(3, `without ${node} `));
    }
    expect((await store.status()).replicas).toEqual(last);
    return { store, data };
  }

  test.for(last)("of the last two, %s alone can neither write nor form an epoch", async (survivor, context) => {
    const { store, data } = await shrunkToTwo(context);
    await store.drill("down", { node: last.find((node) => node !== survivor) });
    const { status } = await store.request("PUT", "/keys/k", "one copy");
    context.expect([503, 504]).toContain(status);
    context.expect(await store.status()).toMatchObject({ available: false, replicas: last });

    await store.drill("heal");
    context.expect(await store.contents()).toMatchObject(data);
  });

  test.for(last)("when %s is wiped, the other recovers all with most of the excluded", async (wiped, context) => {
    const { store, data } = await shrunkToTwo(context);
    await store.drill("wipe", { node: wiped });
    await store.drillEach("heal", excluded.slice(0, 2));
    context.expect(await store.contents()).toEqual(data);
    context.expect((await store.check()).replicas).toEqual([...excluded.slice(0, 2), ...last].sort());
  });
});

describe.concurrent("regenerable witnesses", () => {
  const pair = ["enam", "wnam"];
  const [highest, lowest] = pair.map((region) => replica(region));
  const declared = { rule: "witness", replicas: pair, spares: ["weur", "eeur"] };

  test.for(pair)("the request that meets the loss of %s changes the epoch and succeeds", async (region, context) => {
    const store = await context.deploy(declared);
    await store.put("k", "before");
    const [witness] = (await store.status()).witnesses;
    context.expect(pair).not.toContain((await store.status()).node(witness).region);

    await store.drill("hang", { region });
    await store.put("k", "after");
    context.expect((await store.status()).replicas).toEqual(replicasIn(pair.filter((other) => other !== region)));

    await store.drill("heal");
    context.expect((await store.check()).replicas).toEqual(replicasIn(pair));
    context.expect(await store.get("k")).toBe("after");
  });

  test("a witness holds none of the data", async ({ deploy, expect }) => {
    const store = await deploy(declared, { metered: true });
    const [witness] = (await store.check()).witnesses;
    const before = await storedAt(store.cluster, witness);
    const { bytes } = (await usageByNode(store.cluster))[witness];

    await store.put("large", "x".repeat(100_000));
    await store.fill(200);
    await store.drill("down", { node: lowest });
    await store.check();
    expect((await usageByNode(store.cluster))[witness].bytes - bytes).toBeLessThan(50_000);
    expect((await storedAt(store.cluster, witness)).bytes - before.bytes).toBeLessThan(50_000);
  });

  // The witnesses are numbered from the highest.
  test.for([
    { rule: "a majority of replicas", regions: THREE, witnesses: 1, lost: [highest, 0], serves: true },
    { rule: "half, and most witnesses", witnesses: 3, lost: [highest, 0], serves: true },
    { rule: "half, and few witnesses", witnesses: 3, lost: [lowest, 1, 2], serves: false },
    { rule: "half, and half with the highest witness", witnesses: 2, lost: [highest, 1], serves: true },
    { rule: "half, and half without the highest witness", witnesses: 2, lost: [lowest, 0], serves: false },
    { rule: "no witnesses, and the highest replica", witnesses: 0, lost: [lowest], serves: true },
    { rule: "no witnesses, and not the highest replica", witnesses: 0, lost: [highest], serves: false },
  ])("tie-break with $rule: serves is $serves", async ({ regions = pair, witnesses, lost, serves }, context) => {
    const store = await context.deploy({ ...declared, replicas: regions, witnesses });
    await store.put("k", "v");
    const voters = (await store.status()).nodes.filter(({ role }) => role === "witness");
    context.expect(voters).toHaveLength(witnesses);

    await store.drillEach(
      "down",
      lost.map((node) => voters[node]?.name ?? node),
    );
    await store.request("POST", "/check");
    context.expect((await store.status()).epoch > 0).toBe(serves);
    if (serves) await store.put("other", "v");
    else await expectNoWrites(store, context.expect);
  });

  const triggers = {
    cron: (store) => store.cluster.cron(),
    traffic: (store) => store.get("k"),
  };
  test.for(Object.keys(triggers))("%s regenerates a lost witness on a spare", async (trigger, { deploy, expect }) => {
    const store = await deploy(declared, { tuning: { blipMs: 500, checkOverdueMs: 500 } });
    await store.put("k", "v");
    const before = await store.status();
    expect(before.node(before.witnesses[0]).region).toBe("weur");

    await store.drill("down", { region: "weur" });
    const witnessRegions = async () => {
      await triggers[trigger](store);
      const { witnesses, node } = await store.status();
      return witnesses.map((name) => node(name).region);
    };
    await expect.poll(witnessRegions, { interval: 200 }).toEqual(["eeur"]);
  });

  test("an old generation's vote counts for nothing", async ({ deploy, expect }) => {
    const store = await deploy(declared);
    await store.put("k", "v");
    const [old] = (await store.status()).witnesses;
    await store.drill("down", { node: old });
    const [successor] = (await store.check()).witnesses;
    expect(successor).not.toBe(old);

    await store.drillEach("down", [successor, lowest]);
    await store.drill("heal", { node: old });
    await expectNoWrites(store, expect);

    await store.drill("heal", { node: successor });
    await store.put("other", "v");
  });
});
