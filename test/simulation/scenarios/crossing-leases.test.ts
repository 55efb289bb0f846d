import { describe, expect, test } from "vitest";
import { outcomeOf } from "../translate.ts";
import { EVERY_KEY, holding, LEASED, leased, NOT_LOCAL, readerAt, strand } from "./holders.ts";
import { abandon, checkUntil, hinder, NO_UPKEEP, TWO_ROUNDS } from "./mishaps.ts";
import { op, transact } from "./script.ts";
import { abandonSpeculation, put, speculator, tracesOf } from "./speculators.ts";
import { growing, MOVES, STAYS } from "./splits.ts";
import { uncleared, undecided } from "./stalled.ts";

/** Longer than a change of epoch takes. */
const LONG = { ...LEASED, leaseMs: 5000 };

describe("a speculation under a lease", () => {
  test("is not shown by the holder that alone has made it", async () => {
    const script = await leased(LONG);
    const [, , c] = script.nodes;
    const near = await holding(script, c);
    await abandonSpeculation(script, "k", put("new"), { reaching: [c] });
    strand(script, c, near);
    expect(await near.local("k")).toBe(NOT_LOCAL);
  });

  test("hides the old value from the holder as soon as it has won, though its notice is lost", async () => {
    const script = await leased(LONG);
    const [, , c] = script.nodes;
    const near = await holding(script, c);
    const writer = await speculator(script);
    const traces = tracesOf(script.world);
    hinder(script.world, { type: "settle" });
    await writer.put("k", "new");
    strand(script, c, near);
    expect([traces.includes("write.speculation-won"), await near.local("k")]).toEqual([true, NOT_LOCAL]);
  });

  test("that has won with no notice is read through the holder with no write-back", async () => {
    const script = await leased(LONG);
    const near = await holding(script, script.nodes[2]);
    const writer = await speculator(script);
    hinder(script.world, { type: "settle", from: [writer.router] });
    await writer.put("k", "new");
    const traces = tracesOf(script.world);
    expect([await near.get("k"), traces.includes("read.write-back")]).toEqual(["new", false]);
  });

  test("that misses a stranded holder is acknowledged only once the lease is over", async () => {
    const script = await leased(LONG);
    const [, , c] = script.nodes;
    const near = await holding(script, c);
    const writer = await speculator(script);
    const traces = tracesOf(script.world);
    strand(script, c, near, "silence");
    await writer.put("k", "new");
    expect([traces.includes("write.speculation-fell-back"), await near.local("k")]).toEqual([true, NOT_LOCAL]);
  });

  test("is not hidden by a holder that is wiped and readmitted", async () => {
    const script = await leased(LONG);
    const [, , c] = script.nodes;
    const near = await holding(script, c);
    const writer = await speculator(script);
    c.wipe();
    await writer.put("k", "new");
    expect(await near.get("k")).toBe("new");
    await script.store.check();
    await near.askForLease();
    expect(await near.local("k")).toBe("new");
  });
});

test("a grant names a write that has won and is still pending", async () => {
  const script = await leased(LONG, TWO_ROUNDS);
  const { world, nodes, store } = script;
  hinder(world, { type: "settle" });
  hinder(world, { type: "accept", to: [nodes[2]] });
  await store.put("k", "new");
  const near = await holding(script, nodes[2]);
  expect(await near.get("k")).toBe("new");
});

test("a holder lists no write that is pending and has not won", async () => {
  const script = await leased(LONG);
  const [, , c] = script.nodes;
  const near = await holding(script, c);
  await abandon(script, "k", put("new"), { reaching: [c] });
  strand(script, c, near);
  await expect(near.request((store) => store.list(EVERY_KEY))).rejects.toMatchObject({ code: "no_quorum" });
});

test("a recovery that switches leases off waits out the last one", async () => {
  const script = await leased(LONG);
  const { world, store, redeclare, epoch } = script;
  const [a, b, c] = script.nodes;
  hinder(world, { type: "grant", to: [a] });
  const near = await holding(script, c);
  near.router.deploy = () => {};
  strand(script, c, near);
  b.cutOff();
  redeclare({ replicas: LONG.replicas });
  await store.recover();
  await store.put("k", "new");
  expect([epoch().config.leaseMs, await near.local("k")]).toEqual([undefined, NOT_LOCAL]);
});

describe("a split under leases", () => {
  async function held() {
    const script = await growing(LONG, NO_UPKEEP);
    for (const key of [STAYS, MOVES]) await script.store.put(key, "old");
    await script.sleep(100);
    const near = await holding(script, script.nodes[2]);
    near.router.deploy = () => {};
    return { ...script, near };
  }

  test("lets no child take a write while a stranded holder of the parent can answer", async () => {
    const script = await held();
    const { world, nodes, near, declare, counts, coldRouter } = script;
    strand(script, nodes[2], near);
    expect(await near.local(MOVES)).toBe("old");
    declare(2);
    await checkUntil(world, "epoch.split");
    await coldRouter().put(MOVES, "new");
    expect([counts(), await near.local(MOVES)]).toEqual([[2, 2], NOT_LOCAL]);
  });

  test("leaves a child's holder with the write that the parent's holder was never sent", async () => {
    const script = await held();
    const { world, nodes, store, grow, sitesOf, sleep } = script;
    for (const type of ["speculate", "accept"]) hinder(world, { type, to: [nodes[2]] });
    await store.put(MOVES, "new");
    await grow(2);
    const reader = readerAt(script, sitesOf(1)[2]);
    const stop = reader.keepReading(MOVES);
    await sleep(1000);
    expect(new Set(stop())).toEqual(new Set([NOT_LOCAL, "new"]));
  });

  test.for([
    ["has committed", uncleared, "new"],
    ["is undecided", undecided, "old"],
  ])("keeps whole a transaction that %s", async ([, stall, value]) => {
    const script = await held();
    const { near, grow, sleep } = script;
    const stalled = await stall(script, [op(STAYS, put("new")), op(MOVES, put("new"))]);
    stalled.die();
    await grow(2);
    const stops = [STAYS, MOVES].map((key) => near.keepReading(key));
    await sleep(4000);
    const { results } = await transact(near, { ops: [STAYS, MOVES].map((key) => op(key, { kind: "get" })) });
    expect(results.map((result) => outcomeOf(result).value)).toEqual([value, value]);
    expect(new Set(stops.flatMap((stop) => stop()))).toEqual(new Set([NOT_LOCAL, value]));
  });
});
