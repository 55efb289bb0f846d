// The shard that a router asks is out of reach, and the one that owns the key is not.

import { describe, expect, test } from "vitest";
import { shardOf } from "../../../protocol/values/keys.ts";
import { hinder } from "./mishaps.ts";
import { times } from "./script.ts";
import { growing, MOVES, STAYS } from "./splits.ts";

/** So many that to wait for each one's coordinator would outlast a request. */
const AWAY = ["eeur", "apac", "oc", "sam", "afr", "me", "apac-ne", "apac-se"];

const keyWith = (shard, shards, fits = (_) => true) =>
  times(500, (index) => `k${index}`).find((key) => shardOf(key, shards) === shard && fits(key));

/** Only the replicas of these shards can be reached: no coordinator, and not the founder. */
function leaveOnly(world, shards, effect) {
  const isLeft = ({ name }) => shards.some((shard) => name.includes(`/${shard}/replica-`));
  return world.network.obstruct(({ to, isReply }) => (isReply || isLeft(to) ? undefined : effect));
}

const cutOff = (world, part, effect) =>
  world.network.obstruct(({ from, to }) => (from.name.includes(part) || to.name.includes(part) ? effect : undefined));

describe.each(["silence", "error"])("where calls meet %s", (effect) => {
  test("a cold router that guesses an unborn shard finds its parent", async () => {
    const { world, store, declare, coldRouter } = await growing();
    await store.put(MOVES, "v");
    leaveOnly(world, [0], effect);
    declare(2);
    expect(await coldRouter().get(MOVES)).toBe("v");
  });

  test("it finds a parent other than the first shard", async () => {
    const { world, store, declare, coldRouter } = await growing({ shards: 2 });
    const key = keyWith(7, 8);
    await store.put(key, "v");
    leaveOnly(world, [1], effect);
    declare(8);
    expect(await coldRouter().get(key)).toBe("v");
  });

  test("it takes the founder's word for a parent that is not where it is declared", async () => {
    const { world, store, redeclare, coldRouter, sleep } = await growing();
    await store.put(MOVES, "v");
    await sleep(3000);
    const isLeft = ({ name, region }) =>
      name.endsWith("/founder") || (name.includes("/0/replica-") && !AWAY.includes(region));
    world.network.obstruct(({ to, isReply }) => (isReply || isLeft(to) ? undefined : effect));
    redeclare({ replicas: AWAY, shards: 2 });
    expect(await coldRouter().get(MOVES)).toBe("v");
  });

  test("it keeps a right guess through a blip, though the founder has missed the split", async () => {
    const { world, fill, grow, coldRouter, sleep } = await growing();
    await fill();
    await sleep(3000);
    const heal = cutOff(world, "/founder", effect);
    await grow(2);
    await sleep(5000);
    cutOff(world, "/0/", effect);
    heal();
    const router = coldRouter();
    world.clock.after(3000, cutOff(world, "/1/", effect));
    await router.get(MOVES).catch(() => sleep(3000));
    expect(await router.get(MOVES)).toBe(MOVES);
  });

  test("it asks the parent's coordinators where the parent is", async () => {
    const { world, store, redeclare, coldRouter } = await growing();
    await store.put(MOVES, "v");
    redeclare({ replicas: ["sam", "afr", "enam"], shards: 2 });
    const isLeft = ({ name }) => /\/0\/(replica-(wnam|weur)|coordinator-enam)/.test(name);
    world.network.obstruct(({ to, isReply }) => (isReply || isLeft(to) ? undefined : effect));
    expect(await coldRouter().get(MOVES)).toBe("v");
  });

  test("it stops guessing by a count that the store can never have", async () => {
    const { world, store, declare, coldRouter } = await growing({ shards: 4 });
    const key = keyWith(5, 6, (each) => shardOf(each, 4) === 3);
    await store.put(key, "v");
    leaveOnly(world, [0, 3], effect);
    declare(6);
    expect(await coldRouter().get(key)).toBe("v");
  });

  test("it gives up soon when the owner is out of reach too", async () => {
    const { world, declare, grow, coldRouter } = await growing();
    await grow(4);
    declare(10);
    const router = coldRouter();
    leaveOnly(world, [3], effect);
    await router.get(keyWith(3, 10, (key) => shardOf(key, 4) === 3));
    let calls = 0;
    world.observe({ sent: () => calls++ });
    const key = keyWith(7, 10, (each) => shardOf(each, 4) === 1);
    await expect(router.get(key)).rejects.toMatchObject({ code: "no_quorum" });
    expect(calls).toBeLessThan(200);
  });
});

test("a router that knows the parent does not take up a child that a recovery has undone", async () => {
  const { world, store, nodes, declare, coldRouter, sleep, sitesOf } = await growing();
  await store.put(MOVES, "old");
  await sleep(3000);
  declare(2);
  const router = coldRouter();
  await router.get(STAYS);
  nodes[2].cutOff();
  await store.check();
  await sleep(10_000);
  for (const node of nodes.slice(0, 2)) node.wipe();
  for (const node of world.nodes.values()) if (node.site.role === "coordinator") node.wipe();
  nodes[2].reconnect();
  const bringBackChild = hinder(world, { to: sitesOf(1) });
  const operator = coldRouter();
  await operator.recover();
  await sleep(1000);
  bringBackChild();

  const heal = leaveOnly(world, [1], "error");
  await expect(router.get(STAYS)).rejects.toMatchObject({ code: "no_quorum" });
  heal();
  await router.put(MOVES, "new");
  expect(await operator.get(MOVES)).toBe("new");
});
