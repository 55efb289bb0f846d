import { expect, test } from "vitest";
import { seated } from "../../../protocol/epochs/epoch.ts";
import { scenario } from "../scenario.ts";
import { YEAR_MS } from "../wrong-clock.ts";
import { hinder, isWrite, TWO_ROUNDS, until } from "./mishaps.ts";
import { batch, HOUR_MS, idOf, named, op, resendOf, rowsAt, times, transact } from "./script.ts";
import { MOVES, STAYS } from "./splits.ts";

const increment = (key) => op(key, { kind: "increment", by: "1" });

/** Everything that stores a time: receipts, tombstones, an expiry, a transaction's record, a promise and a purge. */
async function doEverything({ store, sleep }) {
  await store.put("deleted", "v");
  await store.delete("deleted");
  await store.send("lock", { kind: "put", value: "v", ttlMs: 60_000 });
  await batch(store, [op("large", { kind: "append", value: "." })], idOf("patch"));
  await batch(store, [op("never", { kind: "put", value: "v", condition: { kind: "present" } })]);
  await transact(store, { ops: [increment("count")] }, idOf("txn"));
  await store.request(async (router) => ({
    kind: "contending",
    all: await Promise.all(times(4, () => router.execute([increment("count")]))),
  }));
  await store.check();
  await sleep(20_000);
}

const CLOCKS = {
  "a router": (world) => world.routers[0],
  "a coordinator": (world) => named(world, "coordinator-enam")[0],
  "the first replica": (world) => named(world, "replica-enam")[0],
  "the last replica": (world) => named(world, "replica-weur")[0],
  "a combiner": (world) => world.node({ role: "combiner", name: "s/0/combiner-enam", region: "enam" }),
};
const CASES = Object.keys(CLOCKS).flatMap((owner) => [
  [owner, "ahead", {}],
  [owner, "behind", {}],
  [owner, "ahead", { read: 1, write: 3 }],
]);

test.for(CASES)("no harm outlasts %s that was a year %s, under %j", async ([owner, direction, rule]) => {
  const script = await scenario({ replicas: 3, ...rule });
  const { store, world, nodes, sleep, coldRouter } = script;
  await store.put("large", ".".repeat(3000));
  await store.put("old", "v");
  await store.delete("old");
  await sleep(1.1 * HOUR_MS);
  await store.put("deleted", "warms the router");

  CLOCKS[owner](world).skewMs = direction === "ahead" ? YEAR_MS : -YEAR_MS;
  await doEverything(script);
  expect(await coldRouter().get("lock")).toBe("v");
  CLOCKS[owner](world).skewMs = 0;

  await sleep(120_000);
  expect(await coldRouter().get("lock")).toBeNull();
  expect(await transact(coldRouter(), { ops: [increment("count")] })).toMatchObject({ results: [{ counter: "6" }] });
  for (const key of ["new", "deleted", "large"]) {
    const resent = await batch(coldRouter(), [op(key, { kind: "delete" })], resendOf("again", 100));
    expect(resent).toEqual([{ kind: "deleted" }]);
  }
  for (let hours = 0; hours < 3; hours++) {
    await sleep(HOUR_MS);
    await store.check();
  }
  await sleep(60_000);
  expect(nodes.map((node) => rowsAt(world, node))).toEqual([1, 1, 1]);
});

test("a router that is a year ahead neither expires a key nor drops its receipts", async () => {
  const { store, world, coldRouter } = await scenario({ replicas: 3 });
  const first = await batch(store, [op("k", { kind: "increment", by: "1", ttlMs: 60_000 })], idOf("mine"));
  const fast = coldRouter();
  world.routers.at(-1).skewMs = YEAR_MS;
  expect(await fast.get("k")).toBe("1");
  await batch(fast, [increment("k")]);
  expect(await batch(store, [increment("k")], idOf("mine"))).toEqual(first);
});

test("a slow replica that is a read quorum by itself does not shorten a lock", async () => {
  const { world, nodes, sleep, coldRouter } = await scenario({ replicas: 3, read: 1, write: 3 });
  world.nodes.get(nodes[0].name).skewMs = -YEAR_MS;
  await coldRouter().send("lock", { kind: "put", value: "v", ttlMs: 60_000 });
  await sleep(30_000);
  expect(await coldRouter().get("lock")).toBe("v");
});

test("a key whose stamps are far ahead infects no other", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3 });
  const everyone = [...world.nodes.values(), ...world.routers];
  for (const owner of everyone) owner.skewMs = YEAR_MS;
  await store.put("k", "0");
  await sleep(5000);
  for (const owner of everyone) owner.skewMs = 0;
  await store.put("k", "1");
  for (let count = 0; count < 20; count++)
    await transact(store, { ops: [increment("other"), op("k", { kind: "get" })] });
  await sleep(1.1 * HOUR_MS);
  await store.check();
  await sleep(60_000);
  expect(rowsAt(world, nodes[0])).toBe(2);
});

test("one slow replica's word does not date a lock", async () => {
  const { store, world, nodes, sleep, coldRouter } = await scenario({ replicas: 3 });
  await store.put("lock", "leaves a ticket");
  await sleep(120_000);
  world.nodes.get(nodes[0].name).skewMs = -HOUR_MS;
  await store.request((router) => router.readStale("lock"));
  await store.send("lock", { kind: "put", value: "v", ttlMs: 600_000 });
  expect(await coldRouter().get("lock")).toBe("v");
});

test.for([{ replicas: 3 }, { replicas: 3, read: 1, write: 3 }, { replicas: 1 }])(
  "a fast replica's sweep leaves a transaction's record for as long as it was promised, under %j",
  async (rule) => {
    const { store, world, nodes, sleep } = await scenario(rule);
    world.nodes.get(nodes[0].name).skewMs = HOUR_MS;
    const first = await transact(store, { ops: [increment("k")] }, idOf("mine"));
    await sleep(240_000);
    expect(await transact(store, { ops: [increment("k")] }, idOf("mine"))).toEqual(first);
  },
);

test.for([
  ["with no id", false, 0],
  ["with an id", true, 0],
  ["though the clocks have just come back from further ahead", false, 3 * HOUR_MS],
])("a record that arrives expired is left to its router, %s", async ([, hasId, earlierSkewMs]) => {
  const { store, world, sleep, coldRouter } = await scenario({ replicas: 3, shards: 2 }, TWO_ROUNDS);
  const [near, far] = [named(world, "s/0/replica"), named(world, "s/1/replica")];
  const [key, farKey] = [STAYS, MOVES];
  for (const replica of far) replica.skewMs = earlierSkewMs;
  await store.put(farKey, "v");
  await sleep(30_000);
  for (const replica of far) replica.skewMs = 600_000;
  const shardsWritten = new Set();
  world.observe({
    sent: ({ to, request }) => request.type === "accept" && shardsWritten.add(to.name.slice(0, 3)),
  });
  // A record's shard follows from the transaction's id, so some of these have theirs on the fast shard.
  for (let n = 0; n < 6; n++) {
    const router = coldRouter();
    // The record reaches one replica at once, and that one's sweep has time to run before the others answer.
    hinder(world, { type: "accept", from: [world.routers.at(-1)], to: far.slice(1) }, 2500);
    const ops = [increment(key), op(key, { kind: "get" })];
    expect(await transact(router, { ops }, hasId ? idOf(`mine${n}`) : undefined)).toMatchObject({ kind: "committed" });
  }
  expect([await store.get(key), shardsWritten.has("s/1")]).toEqual(["6", true]);
  await sleep(900_000);
  const isRecord = "key >= x'ff' AND value IS NOT NULL";
  expect([...near, ...far].map((replica) => rowsAt(world, replica, isRecord))).toEqual(times(6, () => 0));
});

test("a fast replica's correction lasts to the end of a sweep that began with it", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3, read: 1, write: 3 }, TWO_ROUNDS);
  // By this clock the records fall due in two minutes, four minutes early.
  world.nodes.get(nodes[0].name).skewMs = 240_000;
  // One record stays unsettled, so the sweep spends over a second on it and hears nobody.
  const isAboutStuck = (request) => JSON.stringify(request).includes(idOf("stuck").id);
  world.network.obstruct(({ from, to, request, isReply }) => {
    const isBetweenReplicas = from.name.includes("replica") && from.name !== to.name;
    return !isReply && (isBetweenReplicas || request.type === "settle") && isAboutStuck(request) ? "error" : undefined;
  });
  const mine = { checks: [], ops: [increment("k")] };
  const { first } = await store.request(async (router) => {
    const other = router.transact({ checks: [], ops: [increment("other")] }, idOf("stuck"));
    const [first] = await Promise.all([router.transact(mine, idOf("mine")), other]);
    return { kind: "both", first };
  });
  // Expiring this has the replica hear the others, just under a minute before that sweep.
  await sleep(60_300);
  await store.send("soon", { kind: "put", value: "v", ttlMs: 1 });
  await sleep(90_000);
  expect(await transact(store, mine, idOf("mine"))).toEqual(first);
});

test.for([{ replicas: 1 }, { replicas: 3, read: 1, write: 3 }, { replicas: 3, votes: [3, 1, 1] }])(
  "a replica that reads alone does not sweep until another clock is heard, under %j",
  async (rule) => {
    const { store, world, nodes, sleep } = await scenario(rule);
    await store.send("k", { kind: "put", value: "v", ttlMs: 600_000 });
    await store.send("soon", { kind: "put", value: "v", ttlMs: 5000 });
    await sleep(3000);
    const fast = world.nodes.get(nodes[0].name);
    const heal = world.network.obstruct(({ from, to }) =>
      from.name !== to.name && [from.name, to.name].includes(fast.name) ? "error" : undefined,
    );
    fast.skewMs = YEAR_MS;
    await sleep(5000);
    fast.skewMs = 0;
    heal();
    expect(await store.get("k")).toBe("v");

    await sleep(2 * HOUR_MS);
    for (let pass = 0; pass < 2; pass++) {
      await store.check();
      await sleep(2 * HOUR_MS);
    }
    expect(rowsAt(world, nodes[0])).toBe(0);
  },
);

test("a fast replica that is left alone in the middle of a sweep expires nothing early", async () => {
  const { store, world, nodes, sleep, epoch } = await scenario({ replicas: 2, rule: "witness" });
  await store.send("k", { kind: "put", value: "v", ttlMs: 600_000 });
  await store.send("soon", { kind: "put", value: "v", ttlMs: 70_000 });
  await sleep(65_000);
  const fast = world.nodes.get(nodes[0].name);
  nodes[1].cutOff();
  fast.skewMs = YEAR_MS;
  await until(world, "sweep.ran");
  await store.check();
  expect(seated(epoch().replicas)).toHaveLength(1);
  await sleep(10_000);
  fast.skewMs = 0;
  expect(await store.get("k")).toBe("v");
});

test.for([
  { replicas: 1, rule: "grid", columns: 1 },
  { replicas: 3, votes: [5, 1, 1], read: 3, write: 5 },
])("a replica that hears no other settles a write whose notice was lost, under %j", async (rule) => {
  const { store, world, nodes, sleep } = await scenario(rule, TWO_ROUNDS);
  for (const peer of nodes.slice(1)) peer.cutOff();
  const heal = hinder(world, { type: "settle" });
  await store.put("k", "v");
  await sleep(500);
  heal();
  await sleep(60_000);
  expect(rowsAt(world, nodes[0], "NOT settled")).toBe(0);
});

/** Sets the host's clock a little back while its next read of this replica is on its way. */
function stepBackDuringRead(world, host, replica) {
  const step = { isTaken: false };
  world.observe({
    async sent({ from, to, request }) {
      if (step.isTaken || from !== host || to.name !== replica.name || request.type !== "read") return;
      step.isTaken = true;
      await world.clock.sleep(0.1);
      host.skewMs -= 300;
    },
  });
  return step;
}

test("a fast router whose clock steps back in mid-round expires nothing early", async () => {
  const { store, world, nodes, coldRouter } = await scenario({ replicas: 3 });
  await store.send("k", { kind: "increment", by: "1", ttlMs: 600_000 });
  const other = coldRouter();
  await other.get("k");
  const fast = world.routers.at(-1);
  fast.skewMs = YEAR_MS;
  nodes[2].cutOff();
  const step = stepBackDuringRead(world, fast, nodes[1]);
  await other.send("k", { kind: "increment", by: "1" });
  expect(step.isTaken).toBe(true);
  expect(await store.get("k")).toBe("2");
});

test("a fast replica whose clock steps back in mid-round expires nothing early", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3 });
  await store.put("other", "lets the router speculate");
  await sleep(5000);
  // With no notice, the sweep begins with a prepare and has no earlier round in which to hear the time.
  hinder(world, { type: "settle" });
  await store.send("k", { kind: "put", value: "v", ttlMs: 600_000 });
  await sleep(10_000);
  const fast = world.nodes.get(nodes[0].name);
  fast.skewMs = YEAR_MS;
  nodes[2].cutOff();
  const step = stepBackDuringRead(world, fast, nodes[1]);
  await sleep(15_000);
  fast.skewMs = 0;
  expect(step.isTaken).toBe(true);
  expect(await store.get("k")).toBe("v");
});

test("a fast replica that reads alone sweeps though asking the time takes longer than a pass", async () => {
  const regions = ["enam", "wnam", "weur", "eeur", "apac", "oc"];
  const { store, world, nodes, sleep } = await scenario({ replicas: regions, votes: [9, 1, 1, 1, 1, 1] });
  await store.send("k", { kind: "put", value: "v", ttlMs: 5000 });
  await sleep(2000);
  for (const peer of nodes.slice(1)) peer.cutOff();
  world.network.obstruct(({ to, request, isReply }) =>
    !isReply && request.type === "lastCheck" && !to.name.endsWith("-oc") ? "silence" : undefined,
  );
  world.nodes.get(nodes[0].name).skewMs = HOUR_MS;
  await sleep(300_000);
  expect(rowsAt(world, nodes[0], "head LIKE '%expiresAtMs%'")).toBe(0);
});

test("a lone replica sweeps though its coordinators are slow to tell the time", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 1 });
  await store.send("k", { kind: "put", value: "v", ttlMs: 5000 });
  hinder(world, { type: "lastCheck" }, 900);
  await sleep(10_000);
  expect(rowsAt(world, nodes[0], "head LIKE '%expiresAtMs%'")).toBe(0);
});

test.for([1, 3])("a fast replica of %i does not sweep a key over and over before it expires", async (replicas) => {
  const { store, world, nodes, sleep } = await scenario({ replicas });
  await store.put("other", "lets the router speculate");
  await sleep(1000);
  world.nodes.get(nodes[0].name).skewMs = HOUR_MS;
  // With no notice the speculation stays unsettled, so the first sweep writes it back.
  const heal = hinder(world, { type: "settle" });
  await store.send("k", { kind: "put", value: "v", ttlMs: 600_000 });
  let sweeps = 0;
  world.observe({ traced: (_, event) => event === "sweep.ran" && sweeps++ });
  await sleep(5000);
  heal();
  await sleep(55_000);
  expect(sweeps).toBeLessThan(10);
  expect(await store.get("k")).toBe("v");
});

test("a combiner whose clock jumps in mid-round passes no stamp on", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3 }, { hotMs: 10_000 });
  const contend = () =>
    store.request(async (router) => ({
      kind: "all",
      all: await Promise.all(times(3, () => router.execute([increment("k")]))),
    }));
  await store.put("k", "0");
  const combiner = CLOCKS["a combiner"](world);
  const stop = world.network.obstruct(({ from, request }) => {
    if (from === combiner && isWrite(request)) combiner.skewMs = YEAR_MS;
  });
  await contend();
  stop();
  expect(combiner.skewMs).toBe(YEAR_MS);
  combiner.skewMs = 0;
  await contend();
  await store.delete("k");
  await sleep(1.1 * HOUR_MS);
  await store.check();
  await sleep(60_000);
  expect(rowsAt(world, nodes[0])).toBe(0);
});
