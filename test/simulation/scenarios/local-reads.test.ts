import { describe, expect, test } from "vitest";
import { EVERY_KEY, holding, LEASE_MS, leased, msTaken, NOT_LOCAL, readerAt } from "./holders.ts";
import { abandon, hinder, readWithout, TWO_ROUNDS } from "./mishaps.ts";
import { HOUR_MS, op, rowsAt, times, transact } from "./script.ts";
import { append } from "./speculators.ts";

const GET = { kind: "get" };
const NEW = { kind: "put", value: "new" };
const IN_PLACE = { inlineBytes: 0, ...TWO_ROUNDS };

/** A replica that a writer could not reach is given no lease for a while. */
const FORGIVEN_MS = 6000;

function callsIn(world) {
  const calls = [];
  world.observe({ sent: ({ to, request }) => void calls.push(`${request.type} ${to.region}`) });
  return calls;
}

describe("a replica with a lease", () => {
  test.for([
    ["a get", (store) => store.execute([op("k", GET)]), ["read weur"]],
    ["a get of an absent key", (store) => store.execute([op("none", GET)]), ["read weur"]],
    ["a batch", (store) => store.execute([op("k", GET), op("none", GET)]), ["read weur"]],
    ["a list", (store) => store.list(EVERY_KEY), ["scan weur"]],
    ["a list of folders", (store) => store.list({ ...EVERY_KEY, delimiter: "/" }), ["scan weur"]],
    [
      "a snapshot",
      (store) => store.transact({ checks: [], ops: [op("k", GET), op("j", GET)] }),
      ["read weur", "read weur"],
    ],
  ])("answers %s alone", async ([, ask, expected]) => {
    const script = await leased();
    const near = await holding(script, script.nodes[2]);
    const calls = callsIn(script.world);
    const { wasLocal } = await near.request(async (store) => ({
      kind: "asked",
      answer: await ask(store),
      wasLocal: store.wasLocal,
    }));
    expect({ wasLocal, calls }).toEqual({ wasLocal: true, calls: expected });
  });

  test("answers a router's own write alone, at once", async () => {
    const script = await leased();
    const near = await holding(script, script.nodes[2]);
    await near.put("k", "mine");
    expect(await near.local("k")).toBe("mine");
  });

  test("keeps it for as long as reads come", async () => {
    const script = await leased();
    const stop = (await holding(script, script.nodes[2])).keepReading("k");
    await script.sleep(10 * LEASE_MS);
    expect(new Set(stop())).toEqual(new Set(["old"]));
  });

  test("is asked again after one slow answer", async () => {
    const script = await leased();
    const near = await holding(script, script.nodes[2]);
    const restore = hinder(script.world, { from: [near.router], to: [script.nodes[2]] }, 800);
    await near.get("k");
    restore();
    near.keepReading("k");
    await script.sleep(7000);
    expect(await near.local("k")).toBe("old");
  });

  test("needs no vote", async () => {
    const script = await leased({ replicas: ["enam", "wnam", "weur", "oc"], votes: [1, 1, 1, 0] });
    const near = await holding(script, script.nodes[3]);
    expect(await near.local("k")).toBe("old");
    hinder(script.world, { from: [script.world.routers[0]], to: [script.nodes[3]] });
    await script.store.put("k", "new");
    expect(await near.get("k")).toBe("new");
  });

  test("does not answer with a write that has not won", async () => {
    const script = await leased();
    const [, , c] = script.nodes;
    const near = await holding(script, c);
    await abandon(script, "k", NEW, { reaching: [c] });
    const seen = await near.get("k");
    expect(await readWithout(script, "k", c)).toBe(seen);
  });

  test("does not list a write that has not won", async () => {
    const script = await leased();
    const [, , c] = script.nodes;
    const near = await holding(script, c);
    await abandon(script, "j", NEW, { reaching: [c] });
    expect(await near.keys()).toEqual(["j", "k"]);
    expect(await readWithout(script, "j", c)).toBe("new");
  });

  test("does not answer for a key that it has marked", async () => {
    const script = await leased({}, IN_PLACE);
    const { store, world, sleep } = script;
    const [a, b, c] = script.nodes;
    const near = await holding(script, c);
    await abandon(script, "k", { kind: "put", value: "-" }, { reaching: [a, b] });
    world.routers[0].restart();
    await store.send("k", append("x"));
    await sleep(50);
    expect(rowsAt(world, c, "mark IS NOT NULL")).toBe(1);
    expect(await msTaken(script, async () => expect(await near.get("k")).toBe("-x"))).toBeLessThan(100);
  });

  test("is told again that a write has won, if its notice was lost", async () => {
    const script = await leased();
    const [, , c] = script.nodes;
    const near = await holding(script, c);
    hinder(script.world, { type: "settle", to: [c] });
    await script.store.put("k", "new");
    await script.sleep(100);
    expect([await near.local("k"), await near.local("k")]).toEqual([NOT_LOCAL, "new"]);
  });

  test("shows a transaction that has committed and not been cleaned up", async () => {
    const script = await leased();
    const { store, world, sleep } = script;
    const near = await holding(script, script.nodes[2]);
    expect(await transact(store, { ops: [op("k", NEW), op("j", NEW)] })).toMatchObject({ kind: "committed" });
    hinder(world, { from: [world.routers[0]], type: "accept" });
    hinder(world, { from: [world.routers[0]], type: "speculate" });
    await sleep(100);
    expect([await near.get("k"), await near.get("j")]).toEqual(["new", "new"]);
  });

  test("does not promise for a quorum", async () => {
    const script = await leased({ leaseMs: 500 }, TWO_ROUNDS);
    const { world, coldRouter, sleep } = script;
    const [, , c] = script.nodes;
    const near = await holding(script, c);
    near.router.skewMs = 3000;
    const restore = hinder(world, { from: [near.router], type: "accept" }, 2000);
    near.router.request((store) => store.execute([op("k", append("x"))]));
    await sleep(30);
    const other = coldRouter();
    hinder(world, { from: [world.routers.at(-1)], to: [c] });
    await other.send("k", append("y"));
    restore();
    await sleep(5000);
    expect([...(await other.get("k")).slice(3)].sort()).toEqual(["x", "y"]);
  });
});

describe("a replica that takes a lease after missing a write", () => {
  async function missing(write, tuning = {}, declaration = {}) {
    const script = await leased(declaration, tuning);
    const [, , c] = script.nodes;
    const restore = hinder(script.world, { to: [c] });
    await write(script);
    await script.sleep(FORGIVEN_MS);
    restore();
    const near = readerAt(script, c);
    await near.askForLease();
    return { ...script, near };
  }

  test("doubts the key that was written, and no other", async () => {
    const { near } = await missing(({ store }) => store.put("k", "new"));
    expect([await near.get("k"), await near.local("j")]).toEqual(["new", null]);
  });

  test("doubts that a new key is absent", async () => {
    const { near } = await missing(({ store }) => store.put("j", "new"));
    expect(await near.get("j")).toBe("new");
  });

  test("does not list without the key that it doubts", async () => {
    const { near } = await missing(({ store }) => store.put("j", "new"));
    expect(await near.keys()).toEqual(["j", "k"]);
  });

  test("answers alone once propagation has brought the record", async () => {
    const { near, sleep } = await missing(({ store }) => store.put("k", "new"), { propagateDelayMs: 1000 });
    expect(await near.local("k")).toBe(NOT_LOCAL);
    near.keepReading("j");
    await sleep(10_000);
    expect(await near.local("k")).toBe("new");
  });

  test("gets no grant until it has been told of every write", async () => {
    const writeMany = async ({ store }) => {
      for (const key of [...times(5, (index) => `key ${index}`), "k"]) await store.put(key, "new");
    };
    const { near } = await missing(writeMany, { feedPageKeys: 2 });
    expect(await near.get("k")).toBe("new");
  });

  /** Only the first replica has the patched value. The second has marks, and it alone grants. */
  const patching =
    (keys) =>
    async ({ store, world, nodes: [a, b, c], sleep }) => {
      for (const key of keys) await store.send(key, append("x"));
      await sleep(50);
      expect(rowsAt(world, b, "mark IS NOT NULL")).toBe(keys.length);
      hinder(world, { type: "grant", from: [c], to: [a] });
    };

  async function marked(keys, tuning) {
    const script = await leased({ copies: 1 }, { ...IN_PLACE, ...tuning });
    const { store, world, nodes, sleep } = script;
    const restoreB = hinder(world, { to: [nodes[1]] });
    for (const key of keys) await store.put(key, "-");
    await sleep(100);
    restoreB();
    const restoreC = hinder(world, { to: [nodes[2]] });
    await sleep(10_000);
    await patching(keys)(script);
    await sleep(FORGIVEN_MS);
    restoreC();
    const near = readerAt(script, nodes[2]);
    await near.askForLease();
    return near;
  }

  test("doubts a key that its grantor has only marked", async () => {
    expect(await (await marked(["k"], {})).get("k")).toBe("-x");
  });

  test("gets no grant from a replica with more marks than a grant can name", async () => {
    const near = await marked(["g", "h", "i", "j", "k"], { feedPageKeys: 3 });
    expect(await near.get("k")).toBe("-x");
  });
});

describe("under a lease", () => {
  test("a key is seen to be created, to expire and to be purged", async () => {
    const script = await leased({}, { clientReceiptMs: 0, purgeAtKeys: 1, propagateDelayMs: 100, abandonedMs: 100 });
    const { store, world, nodes, sleep, epoch } = script;
    const near = await holding(script, nodes[2]);
    const stop = near.keepReading("brief");
    await sleep(500);
    await store.send("brief", { kind: "put", value: "here", ttlMs: 2000 });
    expect(await near.get("brief")).toBe("here");
    await sleep(2001);
    expect(await near.get("brief")).toBeNull();
    await sleep(1000);
    await store.check();
    await sleep(3000);
    expect([epoch().purge.epoch, rowsAt(world, nodes[2])]).toEqual([1, 1]);
    const local = stop().filter((value) => value !== NOT_LOCAL);
    expect(local.filter((value, index) => value !== local[index - 1])).toEqual([null, "here", null]);
    expect(await near.local("brief")).toBeNull();
  });

  test("a new router whose clock is wrong does not see a key that has expired", async () => {
    const script = await leased();
    hinder(script.world, { type: "read", from: script.nodes });
    await script.store.send("k", { kind: "put", value: "brief", ttlMs: 1000 });
    await script.sleep(2000);
    await holding(script, script.nodes[2]);
    const late = readerAt(script, script.nodes[2]);
    late.router.skewMs = -HOUR_MS;
    expect(await late.get("k")).toBeNull();
  });
});

describe("leases cost nothing", () => {
  test("for reads that come one by one", async () => {
    const script = await leased();
    const near = readerAt(script, script.nodes[2]);
    const calls = callsIn(script.world);
    for (let reads = 0; reads < 3; reads++) {
      await near.get("k");
      await script.sleep(2 * LEASE_MS);
    }
    expect(calls.filter((call) => !call.startsWith("read"))).toEqual([]);
  });

  test("once the reads have stopped", async () => {
    const script = await leased();
    const { world, nodes, sleep } = script;
    await holding(script, nodes[2]);
    await sleep(LEASE_MS);
    const calls = callsIn(world);
    const changes = () => nodes.map(({ name }) => world.nodes.get(name).sql.run("SELECT total_changes() AS rows"));
    const before = changes();
    await sleep(HOUR_MS);
    expect({ calls, changes: changes() }).toEqual({ calls: [], changes: before });
  });
});
