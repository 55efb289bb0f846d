import { describe, expect, test } from "vitest";
import { holding, LEASED, leased, msTaken, NOT_LOCAL, readerAt, strand } from "./holders.ts";
import { checkUntil, hinder } from "./mishaps.ts";

/** Longer than a change of epoch takes. */
const LONG = { ...LEASED, leaseMs: 5000 };
const ELSEWHERE = { ...LONG, replicas: ["eeur", "apac", "oc"] };

describe("a change of epoch", () => {
  test("waits out the lease of a holder that it could not seal", async () => {
    const script = await leased(LONG);
    const { store, redeclare, epoch } = script;
    const near = await holding(script, script.nodes[2]);
    strand(script, script.nodes[2], near);
    redeclare(ELSEWHERE);
    near.router.deploy(epoch().config);
    await checkUntil(script.world, "epoch.accepted");
    expect(script.world.clock.nowMs).toBeLessThan(LONG.leaseMs + 600);
    await store.put("k", "new");
    expect([epoch().number, await near.local("k")]).toEqual([1, NOT_LOCAL]);
  });

  test("is held back by the grantors themselves, if the coordinator does not wait", async () => {
    const script = await leased(LONG);
    const { world, store, redeclare, epoch } = script;
    const near = await holding(script, script.nodes[2]);
    strand(script, script.nodes[2], near);
    redeclare(ELSEWHERE);
    near.router.deploy(epoch().config);
    await checkUntil(world, "epoch.sealed");
    world.network.obstruct(({ request }) => (request?.type === "poll" && !request.isCheck ? "error" : undefined));
    await store.put("k", "new");
    expect([epoch().number, await near.local("k")]).toEqual([1, NOT_LOCAL]);
  });

  test("does not wait for a holder that it has sealed, which stops answering", async () => {
    const script = await leased(LONG);
    const { world, store, redeclare, epoch } = script;
    const near = await holding(script, script.nodes[2]);
    redeclare(ELSEWHERE);
    near.router.deploy(epoch().config);
    expect(await msTaken(script, () => checkUntil(world, "epoch.carried"))).toBeLessThan(500);
    strand(script, script.nodes[2], near);
    expect(await msTaken(script, () => store.put("k", "new"))).toBeLessThan(1000);
    expect([epoch().number, await near.local("k")]).toEqual([1, NOT_LOCAL]);
  });

  test("leaves sealed replicas that grant nothing, though they never hear of the next epoch", async () => {
    const script = await leased(LONG);
    const { world, nodes, coldRouter, redeclare, epoch, sleep } = script;
    const [, , c] = nodes;
    const near = readerAt(script, c);
    await near.get("k");
    world.network.obstruct(({ from, to }) => {
      const isAmongOld = [from, to].every(
        ({ name }) => name === near.router.name || nodes.some((node) => node.name === name),
      );
      return !isAmongOld && [from, to].some(({ name }) => name === c.name || name === near.router.name)
        ? "error"
        : undefined;
    });
    redeclare(ELSEWHERE);
    near.router.deploy(epoch().config);
    await checkUntil(world, "epoch.carried");
    hinder(world, { type: "poll", to: nodes });
    await sleep(1000);
    await coldRouter().put("k", "new");
    await near.askForLease();
    expect([epoch().number, await near.local("k")]).toEqual([1, NOT_LOCAL]);
  });

  test("ends the leases of replicas that stay", async () => {
    const script = await leased(LONG);
    const { store, redeclare, sleep, epoch } = script;
    const near = await holding(script, script.nodes[2]);
    redeclare({ ...LONG, copies: 1 });
    await store.check();
    await sleep(50);
    strand(script, script.nodes[2], near);
    expect(await msTaken(script, () => store.put("k", "new"))).toBeLessThan(500);
    expect([epoch().number, await near.local("k")]).toEqual([1, NOT_LOCAL]);
  });

  test("that a witness decides waits out the lost replica's lease", async () => {
    const script = await leased({ ...LONG, rule: "witness", replicas: ["enam", "wnam"] });
    const { store, epoch } = script;
    const near = await holding(script, script.nodes[1]);
    strand(script, script.nodes[1], near);
    await store.put("k", "new");
    expect([epoch().replicas.length, await near.local("k")]).toEqual([1, NOT_LOCAL]);
  });
});

test("a recovery waits out a lease that no survivor granted", async () => {
  const script = await leased(LONG);
  const { world, store } = script;
  const [a, b, c] = script.nodes;
  hinder(world, { type: "grant", to: [a] });
  const near = await holding(script, c);
  strand(script, c, near);
  b.cutOff();
  await store.recover();
  await store.put("k", "new");
  expect(await near.local("k")).toBe(NOT_LOCAL);
});

test("leases are switched off and on while reads and writes go on", async () => {
  const script = await leased();
  const { store, redeclare, sleep } = script;
  const near = await holding(script, script.nodes[2]);
  near.keepReading("k");
  const seen = [];
  for (const localReads of [false, true, false]) {
    redeclare({ ...LEASED, localReads });
    await store.put("k", "before the check");
    expect(await near.get("k")).toBe("before the check");
    await store.check();
    await store.put("k", `${localReads}`);
    await sleep(1000);
    seen.push(await near.local("k"));
  }
  expect(seen).toEqual([NOT_LOCAL, "true", NOT_LOCAL]);
});
