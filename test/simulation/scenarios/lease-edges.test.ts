import { describe, expect, test } from "vitest";
import { FaultGate } from "../../../durable-objects/fault-gate.ts";
import { holding, LEASE_MS, LEASED, leased, msTaken, NOT_LOCAL, readerAt, strand } from "./holders.ts";
import { abandon, hinder, TWO_ROUNDS } from "./mishaps.ts";
import { batch, newRouter, op, times } from "./script.ts";
import { abandonSpeculation, put } from "./speculators.ts";

const FIVE = { replicas: ["enam", "wnam", "weur", "eeur", "apac"] };
const GET = { kind: "get" };

/** A replica that a writer could not reach is given no lease for a while. */
const FORGIVEN_MS = 6000;

/** The third replica misses these writes, and has yet to ask for a lease. */
async function missing(write, tuning = {}) {
  const script = await leased({}, tuning);
  const restore = hinder(script.world, { to: [script.nodes[2]] });
  await write(script);
  await script.sleep(FORGIVEN_MS);
  restore();
  return { ...script, near: readerAt(script, script.nodes[2]) };
}

const valuesOf = (results) => results.map(({ entry }) => new TextDecoder().decode(entry?.value));

describe("a doubt", () => {
  test("lasts through any number of reads", async () => {
    const { near } = await missing(({ store }) => store.put("k", "new"));
    await near.askForLease();
    expect([await near.local("k"), await near.local("k"), await near.local("j")]).toEqual([NOT_LOCAL, NOT_LOCAL, null]);
  });

  test("of one key keeps a whole batch from being answered alone", async () => {
    const { near } = await missing(({ store }) => store.put("k", "new"));
    await near.askForLease();
    expect(valuesOf(await batch(near, [op("j", GET), op("k", GET)]))[1]).toBe("new");
  });

  test("is kept from a page that came with no grant", async () => {
    const writeMany = async ({ store }) => {
      for (const key of ["k", ...times(3, (index) => `key ${index}`)]) await store.put(key, "new");
    };
    const { near, sleep } = await missing(writeMany, { feedPageKeys: 3 });
    near.keepReading("j");
    await sleep(2 * LEASE_MS);
    expect([await near.local("j"), await near.local("k")]).toEqual([null, NOT_LOCAL]);
  });

  test("is not lowered by a grantor that is behind", async () => {
    const script = await leased({}, TWO_ROUNDS);
    const { world, store, coldRouter, sleep, epoch } = script;
    const [a, b, c] = script.nodes;
    const sent = [];
    world.observe({ sent: ({ request }) => void (request.type === "accept" && sent.push(...request.items)) });
    const restore = hinder(world, { to: [c] });
    await store.put("k", "middle");
    await sleep(100);
    const [{ record }] = sent;
    await abandon(script, "k", put("new"), { reaching: [a] });
    await sleep(FORGIVEN_MS);
    restore();
    hinder(world, { type: "grant", to: [b] }, 15);
    const near = await holding(script, c);
    // Propagation brings what the second grantor named, which is not all that the first did.
    const [, source, target] = epoch().replicas;
    const envelope = { epoch: 0, source: source.incarnation, target: target.incarnation, through: 0, cursors: {} };
    const copy = { type: "copy", ...envelope, copies: [{ key: "k", settled: true, record }] };
    await coldRouter().request(async (_, host) => ({ kind: "sent", reply: await host.call(target, copy) }));
    expect([await near.local("j"), await near.local("k")]).toEqual([null, NOT_LOCAL]);
  });

  test("comes from each grantor's own place in its feed", async () => {
    const script = await leased();
    const { world, store, sleep } = script;
    const [a, , c] = script.nodes;
    for (const key of times(3, (index) => `key ${index}`)) {
      await abandonSpeculation(script, key, put("only at the first"), { reaching: [a] });
    }
    const near = await holding(script, c);
    await sleep(2 * LEASE_MS);
    const restore = hinder(world, { to: [c] });
    await store.put("k", "new");
    await sleep(FORGIVEN_MS);
    restore();
    hinder(world, { type: "grant", to: [a] });
    await near.askForLease();
    expect([await near.local("j"), await near.local("k")]).toEqual([null, NOT_LOCAL]);
  });
});

test("a grant that is withheld makes no lease", async () => {
  const script = await leased();
  const { store, sleep } = script;
  const near = await holding(script, script.nodes[2]);
  near.keepReading("j");
  hinder(script.world, { from: [script.world.routers[0]], to: [script.nodes[2]] });
  await store.put("k", "new");
  await sleep(LEASE_MS);
  expect(await near.local("k")).toBe(NOT_LOCAL);
});

test("a write under way on one key keeps a whole batch from being answered alone", async () => {
  const script = await leased({}, TWO_ROUNDS);
  const near = await holding(script, script.nodes[2]);
  await abandon(script, "k", put("new"), { reaching: [script.nodes[2]] });
  const items = ["j", "k"].map((key) => ({ key, prepare: false, value: true }));
  const request = { type: "read", epoch: 0, heedsLeases: true, local: true, bid: "any", items, grows: false };
  const { reply } = await near.request(async (_, host) => ({
    kind: "sent",
    reply: await host.call(script.epoch().replicas[2], request),
  }));
  expect(reply.local).toBe(false);
});

describe("with two holders", () => {
  /** The last holder is stranded, and the one before it is well. */
  async function twoHolders(declaration = {}, order = [3, 4]) {
    const script = await leased({ ...FIVE, ...declaration }, TWO_ROUNDS);
    const readers = [];
    for (const slot of order) readers[slot] = await holding(script, script.nodes[slot]);
    strand(script, script.nodes[4], readers[4]);
    return { ...script, near: readers[4] };
  }

  test("a write waits for the one that is silent", async () => {
    const { store, near } = await twoHolders();
    await store.put("k", "new");
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("a read shows nothing that one of them lacks", async () => {
    const script = await twoHolders();
    await abandon(script, "k", put("new"), { reaching: script.nodes.slice(0, 4) });
    expect([await script.coldRouter().get("k"), await script.near.local("k")]).toEqual(["new", NOT_LOCAL]);
  });

  test("a grantor that restarts remembers the earlier", async () => {
    const { store, near, nodes } = await twoHolders({}, [4, 3]);
    for (const node of nodes.slice(0, 3)) node.restart();
    await store.put("k", "new");
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("a grantor that restarts after one grant has run out remembers the other", async () => {
    const script = await leased(FIVE);
    const { store, nodes, sleep } = script;
    await holding(script, nodes[3]);
    await sleep(LEASE_MS - 300);
    const near = await holding(script, nodes[4]);
    strand(script, nodes[4], near);
    await sleep(300);
    for (const node of nodes.slice(0, 3)) node.restart();
    await store.put("k", "new");
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("an election waits for the one that is not sealed", async () => {
    const { store, near, epoch } = await twoHolders();
    const current = epoch();
    const sealed = current.replicas.slice(0, 4).map(({ name }) => name);
    const elect = { type: "elect", epoch: current, ballot: "1", successor: { ...current, number: 1 }, sealed };
    const { reply } = await store.request(async (_, host) => ({
      kind: "sent",
      reply: await host.call(current.replicas[0], elect),
    }));
    expect([reply.vote, await near.local("k")]).toEqual([{ promise: "1", accepted: null }, "old"]);
  });
});

test("a write waits for the last grant that it needs to run out, and not the first", async () => {
  const script = await leased();
  const { world, store, sleep } = script;
  const [a, , c] = script.nodes;
  const near = await holding(script, c);
  await sleep(LEASE_MS - 500);
  hinder(world, { type: "grant", to: [a] });
  await near.askForLease();
  strand(script, c, near);
  await store.put("k", "new");
  expect(await near.local("k")).toBe(NOT_LOCAL);
});

test("a replica that has missed a change of epoch gets no grant in the next", async () => {
  const script = await leased();
  const { world, store, redeclare, sleep, epoch } = script;
  const [, , c] = script.nodes;
  const near = readerAt(script, c);
  await near.get("k");
  const isInside = ({ name }) => name === c.name || name === near.router.name;
  world.network.obstruct(({ from, to, request }) =>
    isInside(from) === isInside(to) || request?.type === "grant" ? undefined : "error",
  );
  redeclare({ ...LEASED, copies: 1 });
  near.router.deploy(epoch().config);
  await store.check();
  await store.put("k", "new");
  await sleep(FORGIVEN_MS);
  await near.askForLease();
  expect([epoch().number, await near.local("k")]).toEqual([1, NOT_LOCAL]);
});

test("a holder is not told that its record has won, when another has", async () => {
  const script = await leased({}, TWO_ROUNDS);
  const { world, store, sleep } = script;
  const [, , c] = script.nodes;
  await abandon(script, "k", put("never"), { reaching: [c] });
  const restore = hinder(world, { to: [c] });
  await store.put("k", "new");
  await sleep(FORGIVEN_MS);
  restore();
  const near = await holding(script, c);
  const notices = [];
  world.observe({ sent: ({ request }) => void notices.push(...(request.settled ?? [])) });
  expect([await near.get("k"), await near.local("j"), notices]).toEqual(["new", null, []]);
});

test("a holder whose doubts have grown too many gives up its lease", async () => {
  const writeMany = async ({ store }) => {
    for (const key of times(24, (index) => `key ${index}`)) await store.put(key, "new");
  };
  const { near, sleep } = await missing(writeMany, { feedPageKeys: 2 });
  const stop = near.keepReading("j");
  await sleep(10 * LEASE_MS);
  expect(new Set(stop())).toEqual(new Set([NOT_LOCAL]));
});

test("a holder that a drill slows does not answer by the clock that it stopped at", async () => {
  const script = await leased();
  const { world, store, sleep } = script;
  const [, b, c] = script.nodes;
  // Its grant to another gives it a timer, at which its clock will stand while its own lease has far to run.
  await holding(script, b);
  await sleep(1000);
  const near = await holding(script, c);
  const kv = new Map([["fault", { fault: "slow", ms: 20, untilMs: Number.POSITIVE_INFINITY }]]);
  const timers = { after: (ms, action) => c.clock.after(ms, action), isAnyDue: () => c.clock.isTimerDue() };
  const gate = new FaultGate({ kv }, timers, true);
  world.nodes.get(c.name).deliver = (action) => c.clock.deliver(() => gate.carry(action));
  strand(script, c, near);
  const resume = c.clock.pause(() => "message");
  await store.put("k", "new");
  const seen = near.startLocal("k");
  await sleep(15);
  resume();
  await sleep(10_000);
  expect(await seen).toBe(NOT_LOCAL);
});

describe("while a holder is lost", () => {
  test("a busy key is served again as soon as the longest lease has run out", async () => {
    const script = await leased({ leaseMs: 5000 });
    const { world, nodes, sleep } = script;
    world.network.obstruct(({ from, to }) => (from.region === to.region ? undefined : 40));
    const routers = ["enam", "wnam", "enam", "wnam"].map((region) => newRouter(world, region));
    for (const router of routers) router.request((store) => store.execute([op("j", GET)]));
    const near = readerAt(script, nodes[2]);
    await near.askForLease();
    await sleep(200);
    strand(script, nodes[2], near, "silence");
    const answers = [];
    for (let count = 0; count < 400; count++) {
      const input = count % 50 === 0 ? put("new") : GET;
      answers.push(routers[count % 4].request((store) => store.execute([op("k", input)])));
      await sleep(20);
    }
    await sleep(10_000);
    const failures = (await Promise.all(answers)).flat().filter(({ kind }) => kind === "failed");
    expect(failures.length).toBe(0);
  });

  test("the writes that wait for it make few calls to its grantors", async () => {
    const script = await leased();
    const { world, nodes, sleep } = script;
    strand(script, nodes[2], await holding(script, nodes[2]), "silence");
    let bars = 0;
    world.observe({
      sent({ request }) {
        bars += Number(request.type === "bar");
      },
    });
    const answers = times(50, (key) => world.routers[0].request((store) => store.execute([op(`${key}`, put("new"))])));
    await sleep(LEASE_MS + 500);
    expect(new Set((await Promise.all(answers)).flat().map(({ kind }) => kind))).toEqual(new Set(["written"]));
    expect(bars).toBeLessThanOrEqual(10 * answers.length);
  });
});

test("a holder that is away for a moment now and then pauses writes ever more rarely", async () => {
  const script = await leased();
  const { world, store, nodes, sleep } = script;
  const near = await holding(script, nodes[2]);
  near.keepReading("j");
  let pauses = 0;
  for (let blips = 0; blips < 30; blips++) {
    const endMs = world.clock.nowMs + 7000;
    world.clock.after(300, strand(script, nodes[2], near, "silence"));
    while (world.clock.nowMs < endMs) {
      if ((await msTaken(script, () => store.put("k", "new"))) > 250) pauses += 1;
      await sleep(200);
    }
  }
  expect(pauses).toBeLessThanOrEqual(4);
});

test("a holder whose notice was lost is told again, though each router reads only once", async () => {
  const script = await leased({}, TWO_ROUNDS);
  const { world, store, nodes, sleep } = script;
  const near = await holding(script, nodes[2]);
  near.keepReading("j");
  const restore = hinder(world, { type: "settle" });
  await store.put("k", "new");
  await sleep(3000);
  restore();
  expect(await readerAt(script, nodes[2]).get("k")).toBe("new");
  await sleep(1000);
  expect(await readerAt(script, nodes[2]).local("k")).toBe("new");
});
