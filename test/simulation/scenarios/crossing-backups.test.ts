import { describe, expect, test } from "vitest";
import { isSpeculative } from "../../../protocol/values/ballot.ts";
import { shardOf } from "../../../protocol/values/keys.ts";
import { backupBy } from "./backups.ts";
import { holding, LEASED, NOT_LOCAL } from "./holders.ts";
import { abandon, checkUntil, hinder, NO_UPKEEP, until } from "./mishaps.ts";
import { newRouter, op } from "./script.ts";
import { abandonSpeculation, append, deafen, put, speculator, tracesOf } from "./speculators.ts";
import { growing, KEYS, MOVES, STAYS } from "./splits.ts";
import { avoiding, holdBack, startWrite, uncleared } from "./stalled.ts";

describe("a backup beside a split", () => {
  test("does not end on sealed sources that never hear of it", async () => {
    const { world, nodes, store, declare, lingering, coldRouter, sleep } = await growing();
    await store.put(MOVES, "old");
    const backup = await backupBy(lingering()).scan();
    declare(2);
    await checkUntil(world, "epoch.carried");
    const heal = hinder(world, { type: "poll", to: nodes });
    await sleep(1000);
    await coldRouter().put(MOVES, "new");
    await backup.step();
    expect(backup.cursor).not.toBeNull();
    heal();
    expect(await backup.finish()).toEqual({ [MOVES]: "new" });
  });

  test("follows every shard of a store that is half split", async () => {
    const { world, fill, grow, store, sitesOf, counts } = await growing({ shards: 2 });
    await fill();
    hinder(world, { to: sitesOf(3) });
    await grow(4);
    expect(counts()).toEqual([4, 2, 4]);
    const backup = await backupBy(store).scan();
    for (const key of KEYS) await store.put(key, "new");
    expect(await backup.finish()).toEqual(Object.fromEntries(KEYS.map((key) => [key, "new"])));
    expect(backup.startsOver).toEqual([]);
  });

  test("has a speculation that won with no notice, and the whole of a transaction", async () => {
    const script = await growing({}, NO_UPKEEP);
    const { world, grow, coldRouter } = script;
    const key = KEYS.findLast((one) => shardOf(one, 2) === 1);
    const backup = await backupBy(coldRouter()).scan();
    hinder(world, { type: "settle" });
    await (await speculator(script)).put(key, "pending");
    await uncleared(script, [op(STAYS, put("new")), op(MOVES, put("new"))]);
    await grow(2);
    expect(await backup.finish()).toEqual({ [key]: "pending", [STAYS]: "new", [MOVES]: "new" });
  });
});

test("a backup takes the write that a source missed, and not what that source has speculated since", async () => {
  const script = await growing({}, NO_UPKEEP);
  const { world, nodes, store } = script;
  const [a, , c] = nodes;
  await store.put("k", "old");
  const heal = hinder(world, { to: [c] });
  await store.put("k", "new");
  heal();
  await abandonSpeculation(script, "k", append("+"), { reaching: [c] });
  expect(await backupBy(avoiding(script, a)).finish()).toEqual({ k: "new" });
});

test("a backup never gives a version other contents than it is acknowledged with", async () => {
  const script = await growing({}, NO_UPKEEP);
  const { world, nodes, store, sleep } = script;
  const [a, , c] = nodes;
  await store.put("k", "old");
  await abandon(script, "k", put("lost"), { reaching: [c] });
  const { router } = await speculator(script);
  deafen(world, router, [c]);
  holdBack(world, router, "accept", 1000);
  const write = startWrite(world, "k", append("+"), router);
  await sleep(100);
  const backup = backupBy(avoiding(script, a));
  const { k } = await backup.finish();
  const { version } = await write.result();
  expect([k, await store.get("k")]).toEqual(["lost+", "old+"]);
  expect(backup.lines.at(-1).version > version).toBe(true);
});

test("a backup keeps the version of a speculation that is known to have won", async () => {
  const script = await growing({}, NO_UPKEEP);
  const { router } = await speculator(script);
  const { version } = await startWrite(script.world, "k", put("won"), router).result();
  await script.sleep(100);
  const backup = backupBy(script.coldRouter());
  await backup.finish();
  expect(isSpeculative(version)).toBe(true);
  expect(backup.lines.find(({ key }) => key === "k").version).toBe(version);
});

describe("a speculation during a backup's hold", () => {
  /** The sources hold writes until their holds lapse. */
  async function hold({ world, coldRouter, sleep }) {
    const { cursor } = await backupBy(coldRouter()).scan();
    world.network.obstruct(({ request }) => (request?.hold === "release" ? "silence" : undefined));
    newRouter(world).request((store) => store.backUp({ ...cursor, triedMs: 0 }));
    await sleep(50);
  }

  test("waits, and is applied once though it is sent again", async () => {
    const script = await growing();
    const writer = await speculator(script);
    await hold(script);
    const startMs = script.world.clock.nowMs;
    await writer.send("k", append("+"));
    expect(script.world.clock.nowMs - startMs).toBeGreaterThan(500);
    expect(await script.coldRouter().get("k")).toBe("+");
  });

  test("is applied once if the shard splits before it is let go", async () => {
    const script = await growing();
    const { world, grow, coldRouter } = script;
    const { router } = await speculator(script);
    router.deploy = () => {};
    await hold(script);
    const write = startWrite(world, MOVES, append("+"), router);
    await until(world, "backup.held-write");
    await grow(2);
    expect([(await write.result()).kind, await coldRouter().get(MOVES)]).toEqual(["written", "+"]);
  });

  test("is not acknowledged while a lease holder that is a source can show the old value", async () => {
    const script = await growing(LEASED);
    await script.store.put("k", "old");
    const writer = await speculator(script);
    const near = await holding(script, script.nodes[0]);
    await hold(script);
    const traces = tracesOf(script.world);
    await writer.put("k", "new");
    expect(traces).toContain("backup.held-write");
    expect([NOT_LOCAL, "new"]).toContain(await near.local("k"));
  });
});
