import { describe, expect, test } from "vitest";
import { founderSite } from "../../../protocol/epochs/sites.ts";
import { shardOf } from "../../../protocol/values/keys.ts";
import { backupBy, restoreBy } from "./backups.ts";
import { checkUntil, hinder, until } from "./mishaps.ts";
import { batch, cron, idOf, op, resendOf, rowsAt, times } from "./script.ts";
import { put } from "./speculators.ts";
import { growing, KEYS, listOf, MOVES, STAYS, valuesIn } from "./splits.ts";
import { uncleared } from "./stalled.ts";

const APPEND = [op(MOVES, { kind: "append", value: "+" })];

describe("a split keeps every key", () => {
  test.for([
    {},
    { replicas: 4, rule: "grid" },
    { rule: "robust" },
    { replicas: 2, rule: "witness", spares: ["apac"] },
    { localReads: true },
    { mode: "register" },
  ])("and the parent drops the rest, under %j", async (declaration) => {
    const { fill, grow, counts, coldRouter, sleep, world, sitesOf } = await growing(declaration);
    await fill();
    await grow(6);
    await sleep(20_000);
    expect(counts()).toEqual(times(6, () => 6));
    expect(await valuesIn(coldRouter())).toEqual(KEYS);
    const shares = times(6, (shard) => KEYS.filter((key) => shardOf(key, 6) === shard).length);
    expect(times(6, (shard) => rowsAt(world, sitesOf(shard)[0]))).toEqual(shares);
  });

  test.for([61, 64])("when one cron takes it to %i shards", async (shards) => {
    const { fill, declare, store, counts, coldRouter, sleep } = await growing();
    await fill();
    declare(shards);
    await cron(store);
    await sleep(50_000);
    expect(counts()).toEqual(times(shards, () => shards));
    expect((await listOf(coldRouter())).keys).toHaveLength(KEYS.length);
  });

  test("with a region silent, the founder's among them", async () => {
    const { fill, declare, counts, world, coldRouter, sleep } = await growing();
    await fill();
    world.network.obstruct(({ from, to }) => ([from.region, to.region].includes("enam") ? "silence" : undefined));
    declare(4);
    const store = coldRouter("weur");
    expect(await valuesIn(store)).toEqual(KEYS);
    for (let minutes = 0; minutes < 4; minutes++) await cron(store).then(() => sleep(60_000));
    expect(counts()).toEqual([4, 4, 4, 4]);
    expect(await valuesIn(coldRouter("weur"))).toEqual(KEYS);
  });

  test.for(["epoch.warmed", "epoch.sealed", "epoch.carried", "epoch.accepted", "epoch.split"])(
    "when its coordinator dies at %s",
    async (step) => {
      const { fill, declare, counts, store, coldRouter, killAt, sleep } = await growing();
      await fill();
      declare(2);
      const hasDied = killAt(step);
      await cron(store);
      await sleep(1000);
      expect([hasDied(), await valuesIn(coldRouter())]).toEqual([true, KEYS]);
      await store.check();
      expect([counts(), await valuesIn(coldRouter())]).toEqual([[2, 2], KEYS]);
    },
  );

  test("when the count is multiplied again before it has ended", async () => {
    const { fill, declare, grow, counts, world, coldRouter, sleep } = await growing();
    await fill();
    declare(2);
    await checkUntil(world, "epoch.warmed");
    await grow(6);
    await sleep(20_000);
    expect([counts(), await valuesIn(coldRouter())]).toEqual([times(6, () => 6), KEYS]);
  });

  test("when a child was first filled for another count", async () => {
    const { fill, declare, grow, counts, killAt, world, coldRouter, sleep } = await growing();
    await fill();
    declare(3);
    killAt("epoch.warmed");
    await checkUntil(world, "epoch.warmed");
    world.routers.at(-1).restart();
    await sleep(1000);
    expect(counts()).toEqual([1]);
    await grow(2);
    expect([counts(), await valuesIn(coldRouter())]).toEqual([[2, 2], KEYS]);
  });

  test("that is written between the warm-up and the seal", async () => {
    const { declare, world, store, coldRouter, counts, sleep } = await growing();
    declare(2);
    const speedUp = hinder(world, { type: "seal" }, 1000);
    await checkUntil(world, "epoch.warmed");
    await store.put(MOVES, "late");
    await until(world, "epoch.sealed");
    speedUp();
    await sleep(5000);
    expect([counts(), await coldRouter().get(MOVES)]).toEqual([[2, 2], "late"]);
  });
});

describe("a key that has moved", () => {
  test("is not served by its parent to a router that has not heard", async () => {
    const { lingering, grow, store } = await growing({}, { propagateDelayMs: 60_000 });
    const [reader, writer] = [lingering(), lingering()];
    await writer.put(MOVES, "old");
    await reader.get(MOVES);
    await grow(2);
    await store.put(MOVES, "new");
    expect(await reader.get(MOVES)).toBe("new");
    await writer.put(MOVES, "newer");
    expect(await store.get(MOVES)).toBe("newer");
  });

  test("is not served under a lease of its parent's", async () => {
    const { lingering, grow, store, sleep } = await growing({ localReads: true }, { propagateDelayMs: 60_000 });
    const reader = lingering();
    await store.put(MOVES, "old");
    for (let reads = 0; reads < 4; reads++) await reader.get(MOVES).then(() => sleep(100));
    await grow(2);
    await store.put(MOVES, "new");
    for (let reads = 0; reads < 4; reads++) await store.get(STAYS).then(() => sleep(100));
    expect(await reader.get(MOVES)).toBe("new");
  });

  test("gets later versions than it had", async () => {
    const { store, grow, redeclare } = await growing();
    for (const replicas of [4, 5, 3]) {
      redeclare({ replicas });
      await store.check();
    }
    const before = await store.put(MOVES, "old");
    await grow(2);
    expect((await store.put(MOVES, "new")).version > before.version).toBe(true);
  });

  test("has its receipts, so a resend is applied once", async () => {
    const { store, grow } = await growing();
    const [first] = await batch(store, APPEND, idOf("once"));
    await grow(2);
    expect(await batch(store, APPEND, resendOf("once", 2000))).toEqual([first]);
    expect(await store.get(MOVES)).toBe("+");
  });

  test("has its parent's purge, so a resend that may have been forgotten is not applied", async () => {
    const tuning = { clientReceiptMs: 200, purgeAtKeys: 1, propagateDelayMs: 50, purgeEveryMs: 0 };
    const { store, grow, sleep, world, nodes } = await growing({}, tuning);
    await batch(store, APPEND, idOf("once"));
    await store.delete(MOVES);
    await sleep(2000);
    await store.check();
    await sleep(1000);
    expect(rowsAt(world, nodes[0])).toBe(0);
    await grow(2);
    expect(await batch(store, APPEND, resendOf("once", 4000))).toMatchObject([{ code: "outcome_unknown" }]);
  });

  test("has its intent, so a transaction stays whole", async () => {
    const script = await growing();
    await uncleared(script, [op(STAYS, put("new")), op(MOVES, put("new"))]);
    await script.grow(2);
    expect([await script.store.get(STAYS), await script.store.get(MOVES)]).toEqual(["new", "new"]);
  });

  test("is listed once, from a cursor of before, and not as its parent last had it", async () => {
    const { fill, store, grow, lingering } = await growing({}, { propagateDelayMs: 60_000 });
    await fill();
    const old = lingering();
    const first = await listOf(old, { limit: 1 });
    await grow(4);
    const gone = KEYS.findLast((key) => shardOf(key, 4) === 3);
    await store.delete(gone);
    const { keys } = await listOf(old, { after: first.after });
    expect([...first.keys, ...keys].map(({ key }) => key)).toEqual(KEYS.filter((key) => key !== gone).sort());
  });

  // A router of the first release would list it, and any router would let it stand for its folder.
  test("is not in its parent's scans while the row is still there", async () => {
    const { store, grow, world, nodes } = await growing({}, { propagateDelayMs: 60_000 });
    for (const key of [STAYS, MOVES]) await store.put(key, "v");
    await grow(2);
    const scanned = new Set();
    world.observe({
      replied({ to, request }, reply) {
        if (request.type === "scan" && to.name === nodes[0].name)
          for (const { key } of reply.body.views) scanned.add(key);
      },
    });
    await listOf(store);
    expect([[...scanned], rowsAt(world, nodes[0])]).toEqual([[STAYS], 2]);
  });

  test("stays with its child when a survivor that missed the split is recovered", async () => {
    const { fill, grow, store, nodes, world, counts, coldRouter, sleep } = await growing();
    const [a, b, c] = nodes;
    await fill();
    await sleep(3000);
    c.cutOff();
    await grow(2);
    await store.put(MOVES, "new");
    await sleep(3000);
    for (const node of [a, b]) node.wipe();
    for (const node of world.nodes.values()) if (node.site.role === "coordinator") node.wipe();
    c.reconnect();
    await coldRouter().recover();
    expect([counts(), await coldRouter().get(MOVES), await coldRouter().get(STAYS)]).toEqual([[2, 2], "new", STAYS]);
  });
});

describe("a count that the store does not have", () => {
  test.for([false, true])("forms no shard by itself, with the founder wiped: %s", async (isWiped) => {
    const { fill, declare, coldRouter, counts, world, epoch, sitesOf } = await growing();
    await fill();
    if (isWiped) world.node(founderSite(epoch().config)).wipe();
    declare(2);
    // Then the founder is the first who can say that the second shard is still to come.
    const heal = hinder(world, { type: "peek", to: sitesOf(0) });
    world.observe({ returned: ({ request }) => request.type === "found" && heal() });
    expect([await coldRouter().get(MOVES), counts()]).toEqual([MOVES, [1]]);
  });

  test("forms no shard by itself when a wiped founder finds a store that is half split", async () => {
    const { fill, grow, declare, world, epoch, store, coldRouter, sitesOf, sleep } = await growing();
    await fill();
    await grow(2);
    hinder(world, { to: sitesOf(3) });
    declare(4);
    await store.check();
    await sleep(5000);
    world.network.heal();
    world.node(founderSite(epoch().config)).wipe();
    hinder(world, { type: "peek", to: sitesOf(0) });
    const key = KEYS.find((one) => shardOf(one, 4) === 3);
    expect(await coldRouter().get(key)).toBe(key);
  });

  test.for([1, 2, 3, 6])("is refused with those that would work, and the store serves on: %i", async (shards) => {
    const { fill, grow, declare, store, coldRouter, counts } = await growing({ shards: 2 });
    await fill();
    await grow(4);
    declare(shards);
    await expect(store.check()).rejects.toThrow(/goes on serving.*Declare one of 4, 8, 12,/);
    expect([counts(), await valuesIn(coldRouter())]).toEqual([[4, 4, 4, 4], KEYS]);
    expect((await listOf(coldRouter())).keys).toHaveLength(KEYS.length);
  });
});

describe("beside a split", () => {
  test("a backup starts over, and has what the child took since", async () => {
    const { fill, grow, store, coldRouter } = await growing();
    await fill();
    const backup = await backupBy(coldRouter()).scan();
    await grow(2);
    await store.put(MOVES, "new");
    expect(await backup.finish()).toMatchObject({ [STAYS]: STAYS, [MOVES]: "new" });
  });

  test("a restore holds it back until the store is open", async () => {
    const source = await growing();
    await source.fill();
    const backup = backupBy(source.store);
    await backup.finish();
    const { store, grow, counts, coldRouter } = await growing();
    await restoreBy(store, backup.lines).begin();
    await grow(2);
    expect(counts()).toEqual([1]);
    await restoreBy(coldRouter(), backup.lines).run();
    await store.check();
    expect([counts(), await valuesIn(coldRouter())]).toEqual([[2, 2], KEYS]);
  });
});
