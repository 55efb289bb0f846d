// A replica that was dropped while it was away still refuses as it did, and may answer before those that know better.

import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { restoreBy } from "./backups.ts";
import { hinder } from "./mishaps.ts";

const PAIR = { replicas: 2, rule: "witness" };

/** A router learns of the refusal. The store then drops a replica and is mended, and the router hears of neither. */
async function leftBehind(script, code, mend) {
  const { store, world, nodes, sleep, coldRouter, epoch } = script;
  const [kept, dropped] = nodes;
  const behind = coldRouter();
  await expect(behind.put("k", "v")).rejects.toMatchObject({ code });
  const router = world.routers.at(-1);
  world.network.obstruct(({ from, to }) => (to.name === dropped.name && from !== router ? "error" : undefined));
  await store.check();
  expect(epoch().replicas.map(({ name }) => name)).not.toContain(dropped.name);
  await mend();
  await sleep(10_000);
  hinder(world, { from: [router], to: [kept] }, 100);
  return behind;
}

async function leftBehindByRestore(script) {
  const restore = restoreBy(script.store, []);
  await restore.begin();
  return leftBehind(script, "no_quorum", () => restore.run());
}

describe("a router that is behind does not take a dropped replica's word", () => {
  test("that the store is being restored", async () => {
    const behind = await leftBehindByRestore(await scenario(PAIR));
    expect(await behind.put("k", "v")).toMatchObject({ kind: "written" });
  });

  test("and waits for no silent node once it knows better", async () => {
    const script = await scenario(PAIR);
    const { world } = script;
    const behind = await leftBehindByRestore(script);
    hinder(world, { type: "found" }, "silence");
    const startMs = world.clock.nowMs;
    expect(await behind.get("k")).toBeNull();
    expect(world.clock.nowMs - startMs).toBeLessThan(1000);
  });

  test("that the shard is full", async () => {
    const script = await scenario(PAIR);
    const { world, nodes, sleep } = script;
    const [kept, dropped] = nodes.map(({ name }) => world.nodes.get(name).sql);
    for (const sql of [kept, dropped]) sql.claimedBytes = 2 * world.tuning.fullBytes;
    await sleep(2000);
    const behind = await leftBehind(script, "storage_full", () => {
      kept.claimedBytes = 0;
    });
    expect(await behind.put("k", "v")).toMatchObject({ kind: "written" });
  });
});
