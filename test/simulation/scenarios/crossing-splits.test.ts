import { describe, expect, test } from "vitest";
import { outcomeOf } from "../translate.ts";
import { abandon, checkUntil, hinder, NO_UPKEEP, readWithout, until } from "./mishaps.ts";
import { batch, newRouter, op, rowsAt } from "./script.ts";
import { abandonSpeculation, append, deafen, put, speculator, tracesOf } from "./speculators.ts";
import { growing, KEYS, MOVES, STAYS } from "./splits.ts";
import { startWrite } from "./stalled.ts";

describe("a speculation beside a split", () => {
  test.for(["epoch.warmed", "epoch.sealed", "epoch.carried", "epoch.accepted"])(
    "is applied once if it leaves at %s",
    async (step) => {
      const script = await growing();
      const { world, declare, counts, coldRouter, sleep } = script;
      const writer = await speculator(script);
      writer.router.deploy = () => {};
      declare(2);
      await checkUntil(world, step);
      await writer.send(MOVES, append("+"));
      await sleep(5000);
      expect([counts(), await coldRouter().get(MOVES)]).toEqual([[2, 2], "+"]);
    },
  );

  test("is applied once if the parent made it, and only the child's replies arrive", async () => {
    const script = await growing();
    const { world, nodes, grow, coldRouter } = script;
    const { router } = await speculator(script);
    router.deploy = () => {};
    const traces = tracesOf(world);
    const hear = deafen(world, router, nodes);
    const write = startWrite(world, MOVES, append("+"), router);
    await grow(2);
    hear();
    expect(await write.result()).toMatchObject({ kind: "written" });
    expect([traces.includes("write.speculation-won"), await coldRouter().get(MOVES)]).toEqual([false, "+"]);
  });

  test("that a stale replica made does not replace, in the child, the write that it missed", async () => {
    const script = await growing({}, NO_UPKEEP);
    const { world, nodes, store, grow, coldRouter } = script;
    await store.put(MOVES, "old");
    const heal = hinder(world, { to: [nodes[2]] });
    await store.put(MOVES, "new");
    heal();
    await abandonSpeculation(script, MOVES, append("+"), { reaching: [nodes[2]] });
    await grow(2);
    expect(await coldRouter().get(MOVES)).toBe("new");
  });
});

describe("a record that has not won is not settled by being passed on", () => {
  test("if it is a speculation", async () => {
    const script = await growing();
    const { world, nodes, store, sleep } = script;
    const [a, b, c] = nodes;
    await store.put("k", "old");
    await sleep(100);
    for (const type of ["offer", "copy"]) hinder(world, { type, to: [c] });
    await abandonSpeculation(script, "k", put("new"), { reaching: [a] });
    await until(world, "propagation.copied");
    await sleep(100);
    const traces = tracesOf(world);
    expect([await readWithout(script, "k", a), traces.includes("read.write-back")]).toEqual(["new", true]);
    expect(await readWithout(script, "k", b)).toBe("new");
  });

  test("if it is still pending, and a child is offered it again", async () => {
    const script = await growing({}, NO_UPKEEP);
    const { world, nodes, declare, store, coldRouter } = script;
    await store.put(MOVES, "old");
    await abandon(script, MOVES, put("new"), { reaching: nodes.slice(0, 2) });
    const offered = [];
    world.observe({ sent: ({ request }) => void offered.push(...(request.heads ?? [])) });
    declare(2);
    await store.check();
    const top = offered
      .map(({ ballot }) => ballot)
      .sort()
      .at(-1);
    expect(new Set(offered.filter(({ ballot }) => ballot === top).map(({ settled }) => settled))).toEqual(
      new Set([false]),
    );
    expect(await coldRouter().get(MOVES)).toBe("new");
  });
});

test("a batch from a router that has not heard is not served by the parent for the sake of one key", async () => {
  const { lingering, grow, store } = await growing({}, NO_UPKEEP);
  const old = lingering();
  for (const key of [STAYS, MOVES]) await old.put(key, "old");
  await grow(2);
  await store.put(MOVES, "new");
  const results = await batch(
    old,
    [STAYS, MOVES].map((key) => op(key, { kind: "get" })),
  );
  expect(results.map((result) => outcomeOf(result).value)).toEqual(["old", "new"]);
});

test("a split is not elected if its child is cut off from the last writes", async () => {
  const { world, store, declare, sitesOf, counts, coldRouter, sleep } = await growing();
  declare(2);
  const speedUp = hinder(world, { type: "seal" }, 500);
  await checkUntil(world, "epoch.warmed");
  const heal = hinder(world, { to: sitesOf(1) });
  await store.put(MOVES, "late");
  speedUp();
  await sleep(10_000);
  expect([counts(), await coldRouter().get(MOVES)]).toEqual([[1], "late"]);
  heal();
  await store.check();
  expect([counts(), await coldRouter().get(MOVES)]).toEqual([[2, 2], "late"]);
});

test("a second recovery does not bring back a child that the first one undid", async () => {
  const { fill, grow, declare, nodes, world, sitesOf, epoch, counts, coldRouter, sleep } = await growing();
  const wipeAllBut = (survivor) => {
    for (const site of epoch().replicas) if (site.name !== survivor.name) world.node(site).wipe();
    for (const node of world.nodes.values()) if (node.site.role === "coordinator") node.wipe();
  };
  await fill();
  await sleep(3000);
  nodes[2].cutOff();
  await grow(2);
  await sleep(3000);
  wipeAllBut(nodes[2]);
  nodes[2].reconnect();
  declare(1);
  const heal = hinder(world, { to: sitesOf(1) });
  await coldRouter().recover();
  await coldRouter().put(MOVES, "new");
  await sleep(3000);
  heal();
  wipeAllBut(nodes[2]);
  await coldRouter().recover();
  expect([counts(), await coldRouter().get(MOVES)]).toEqual([[1], "new"]);
});

test("a snapshot looks again at a missing key that has come, gone and been purged in a child", async () => {
  const tuning = { clientReceiptMs: 0, purgeAtKeys: 1, propagateDelayMs: 50 };
  const { grow, store, world, sitesOf, sleep } = await growing({}, tuning);
  await grow(2);
  const router = newRouter(world);
  const untilMs = { [STAYS]: world.clock.nowMs + 300 };
  world.network.obstruct(({ from, request }) =>
    from === router ? Math.max(0, (untilMs[request?.items?.[0].key] ?? 0) - world.clock.nowMs) : undefined,
  );
  const ops = [MOVES, STAYS].map((key) => op(key, { kind: "get" }));
  const answer = router.request((one) => one.transact({ checks: [], ops }));
  await sleep(100);
  untilMs[MOVES] = world.clock.nowMs + 1800;
  // The one key is "during" only while the other is there.
  await store.put(MOVES, "here");
  await store.put(STAYS, "during");
  await sleep(600);
  await store.delete(MOVES);
  await store.put(STAYS, "after");
  await sleep(100);
  await store.check();
  await sleep(300);
  expect(sitesOf(1).map((site) => rowsAt(world, site))).toEqual([0, 0, 0]);
  const { results } = await world.clock.finish(answer);
  expect(results.map((read) => outcomeOf(read).value ?? null)).toEqual([null, "after"]);
});

test.for([{}, { localReads: true }])(
  "a token that is revoked beside a split is refused by every router: %j",
  async (declaration) => {
    const { world, store, declare, lingering, coldRouter, counts, sleep } = await growing(declaration);
    const old = lingering();
    const standings = (router) =>
      router.request(async (one) => ({ kind: "all", all: await Promise.all(KEYS.map((id) => one.standingOf(id))) }));
    const revoke = (id) => store.request((router) => router.revoke(id, Number.MAX_SAFE_INTEGER / 2));
    await standings(old);
    for (const id of KEYS.slice(0, 8)) await revoke(id);
    declare(4);
    await checkUntil(world, "epoch.warmed");
    for (const id of KEYS.slice(8)) await revoke(id);
    await sleep(5000);
    for (const router of [old, coldRouter()]) {
      expect((await standings(router)).all).toEqual(KEYS.map(() => ({ kind: "revoked" })));
    }
    expect(counts()).toEqual([4, 4, 4, 4]);
  },
);
