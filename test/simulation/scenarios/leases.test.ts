import { describe, expect, test } from "vitest";
import { EVERY_KEY, holding, LEASE_MS, leased, msTaken, NOT_LOCAL, readerAt, strand } from "./holders.ts";
import { abandon, hinder, TWO_ROUNDS } from "./mishaps.ts";
import { batch, op } from "./script.ts";
import { put, speculator } from "./speculators.ts";

const PAUSE_MS = LEASE_MS + 500;

describe("a write", () => {
  test.for(["error", "silence"])("waits out the lease of a holder that is lost, and only once: %s", async (loss) => {
    const script = await leased();
    const near = await holding(script, script.nodes[2]);
    strand(script, script.nodes[2], near, loss);
    expect(await near.local("k")).toBe("old");
    expect(await msTaken(script, () => script.store.put("k", "new"))).toBeLessThan(PAUSE_MS);
    expect(await near.local("k")).toBe(NOT_LOCAL);
    expect(await msTaken(script, () => script.store.put("k", "newer"))).toBeLessThan(100);
  });

  test("is not taken for stored by a holder that refused it", async () => {
    const script = await leased({}, TWO_ROUNDS);
    const { world, store, sleep } = script;
    const [a, b, c] = script.nodes;
    const near = await holding(script, c);
    const rival = await speculator(script, 3000);
    hinder(world, { from: [rival.router], to: [a, b] });
    rival.router.request((opened) => opened.execute([op("k", put("never"))]));
    await sleep(30);
    rival.router.restart();
    await store.put("k", "new");
    expect(await near.get("k")).toBe("new");
  });

  test("goes on at once when a holder that lost one message gets the repeat", async () => {
    const script = await leased({}, TWO_ROUNDS);
    const { world, store, sleep } = script;
    const near = await holding(script, script.nodes[2]);
    world.clock.after(30, hinder(world, { type: "accept", to: [script.nodes[2]] }, "silence"));
    expect(await msTaken(script, () => store.put("k", "new"))).toBeLessThan(300);
    const stop = near.keepReading("k");
    await sleep(3 * LEASE_MS);
    expect(new Set(stop().slice(2))).toEqual(new Set(["new"]));
  });

  test("gets past a holder that can ask and cannot be reached", async () => {
    const script = await leased();
    const { world, store, nodes } = script;
    const near = await holding(script, nodes[2]);
    near.keepReading("j");
    hinder(world, { from: [world.routers[0]], to: [nodes[2]] });
    expect(await msTaken(script, () => store.put("k", "new"))).toBeLessThan(PAUSE_MS);
    expect(await near.get("k")).toBe("new");
  });

  /** How many of the writes in five minutes had to wait. */
  async function pauses(everyMs, writer) {
    const script = await leased();
    const { world, nodes, sleep } = script;
    const near = await holding(script, nodes[2]);
    near.keepReading("j");
    world.network.obstruct(({ from, to, isReply }) =>
      to.name === nodes[2].name && from !== near.router && !isReply ? "error" : undefined,
    );
    let count = 0;
    while (world.clock.nowMs < 300_000) {
      if ((await msTaken(script, () => writer(script).put("k", "new"))) > 500) count += 1;
      await sleep(everyMs);
    }
    return count;
  }

  test("is paused by such a holder only once, while its router keeps writing", async () => {
    expect(await pauses(2000, ({ store }) => store)).toBe(1);
  });

  test("is paused by such a holder ever more rarely, if writes are far apart", async () => {
    expect(await pauses(8000, ({ coldRouter }) => coldRouter())).toBe(4);
  });
});

describe("a write that a quorum has accepted and a holder lacks", () => {
  const ifAbsent = { ...put("other"), condition: { kind: "absent" } };
  const refusedBy = async (store) => (await batch(store, [op("j", ifAbsent)]))[0].code === "condition_failed";

  test.for([
    ["by a read", async ({ coldRouter }) => (await coldRouter().get("j")) === "new"],
    [
      "by a list",
      async ({ coldRouter }) => (await coldRouter().request((store) => store.list(EVERY_KEY))).keys.length === 2,
    ],
    ["by a prepare", ({ coldRouter }) => refusedBy(coldRouter())],
  ])("is not shown until the holder cannot deny it, %s", async ([, sees]) => {
    const script = await leased();
    const [a, b, c] = script.nodes;
    const near = await holding(script, c);
    strand(script, c, near, "silence");
    await abandon(script, "j", put("new"), { reaching: [a, b] });
    expect(await sees(script)).toBe(true);
    expect(await near.local("j")).toBe(NOT_LOCAL);
  });

  test("is brought to the holder before it is shown by a speculation", async () => {
    const script = await leased();
    const [a, b, c] = script.nodes;
    const near = await holding(script, c);
    const store = await speculator(script);
    await abandon(script, "j", put("new"), { reaching: [a, b] });
    expect(await batch(store, [op("j", { kind: "get" }), op("k", put("new"))])).toMatchObject([{ kind: "found" }, {}]);
    expect(await near.get("j")).toBe("new");
  });
});

describe("a lease", () => {
  test("needs grants from a read quorum", async () => {
    const script = await leased({ replicas: ["enam", "wnam", "weur", "eeur", "apac"] });
    const { world, store } = script;
    const [a, b, c, d, e] = script.nodes;
    hinder(world, { type: "grant", to: [a, b, c] });
    hinder(world, { from: [world.routers[0]], to: [d, e] });
    const near = readerAt(script, e);
    await near.askForLease();
    await store.put("k", "new");
    expect(await near.get("k")).toBe("new");
  });

  test("counts from the asking, however late the grant arrives", async () => {
    const script = await leased();
    const { world, store, sleep } = script;
    const [, , c] = script.nodes;
    world.network.obstruct(({ request, isReply }) =>
      request?.type === "grant" && isReply ? LEASE_MS - 300 : undefined,
    );
    const near = readerAt(script, c);
    await near.askForLease();
    strand(script, c, near);
    await sleep(LEASE_MS - 280);
    expect(await near.local("k")).toBe("old");
    await store.put("k", "new");
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("is honoured by grantors that have restarted", async () => {
    const script = await leased();
    const [a, b, c] = script.nodes;
    const near = await holding(script, c);
    strand(script, c, near);
    a.restart();
    b.restart();
    expect(await msTaken(script, () => script.store.put("k", "new"))).toBeLessThan(PAUSE_MS);
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("is honoured to the end of its latest renewal", async () => {
    const script = await leased();
    const near = await holding(script, script.nodes[2]);
    await script.sleep(LEASE_MS - 300);
    await near.askForLease();
    strand(script, script.nodes[2], near);
    await script.store.put("k", "new");
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("is honoured when its only grantor is wiped", async () => {
    const script = await leased({ leaseMs: 5000 });
    const { world, store } = script;
    const [a, b, c] = script.nodes;
    hinder(world, { type: "grant", to: [a] });
    const near = await holding(script, c);
    strand(script, c, near);
    b.wipe();
    await expect(store.put("k", "new")).rejects.toThrow();
    await store.recover();
    await store.put("k", "new");
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("does not outlive its holder's restart", async () => {
    const script = await leased();
    const near = await holding(script, script.nodes[2]);
    script.nodes[2].restart();
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("does not outlive a write that its holder failed to store", async () => {
    const script = await leased();
    const { world, nodes, sleep } = script;
    const near = await holding(script, nodes[2]);
    const node = world.nodes.get(nodes[2].name);
    const { sql } = node;
    sql.run = () => {
      delete sql.run;
      throw new Error("The disk has failed.");
    };
    world.routers[0].request((store) => store.execute([op("j", put("new"))]));
    await expect(sleep(15)).rejects.toThrow("The disk has failed.");
    const seen = near.startLocal("k");
    await world.clock.finish(seen, 10_000);
    expect(await seen).toBe(NOT_LOCAL);
  });
});

test("a router of the first release is served only once the leases have ended, and keeps them from returning", async () => {
  const script = await leased();
  const { store, sleep, epoch } = script;
  const near = await holding(script, script.nodes[2]);
  const items = [{ key: "k", prepare: false, value: true }];
  const requests = [
    { type: "read", bid: "any", items, grows: false },
    { type: "scan", prefix: "", after: null, limit: 1, valueBytes: -1 },
    { type: "accept", items: [], settled: [] },
  ];
  const refusals = async () => {
    const calls = epoch()
      .replicas.slice(0, 2)
      .flatMap((to) => requests.map((request) => [to, { ...request, epoch: 0 }]));
    const { replies } = await store.request(async (_, host) => ({
      kind: "sent",
      replies: await Promise.all(calls.map((call) => host.call(...call))),
    }));
    return new Set(replies.map(({ refused }) => refused));
  };
  near.keepReading("k");
  expect(await refusals()).toEqual(new Set(["sealed"]));
  await sleep(LEASE_MS);
  expect(await refusals()).toEqual(new Set([undefined]));
  await sleep(62_000);
  expect(await near.local("k")).toBe("old");
});
