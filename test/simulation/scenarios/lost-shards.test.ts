// None of the nodes that a router or a sweep remembers of a shard can say where its keys have gone.

import { describe, expect, test } from "vitest";
import { shardOf } from "../../../protocol/values/keys.ts";
import { cron, idOf, op, rowsAt, times, transact } from "./script.ts";
import { growing, KEYS, MOVES, STAYS } from "./splits.ts";

const TUNING = { clientReceiptMs: 60_000 };

/** How many transactions' records each shard holds. */
const recordsIn = ({ world, epochs }) =>
  epochs().map(({ replicas }) => rowsAt(world, replicas[0], "key >= x'ff' AND value IS NOT NULL"));

/** Enough transactions to leave a record on each shard. */
async function commitOn(store, keys) {
  const ops = keys.map((key) => op(key, { kind: "put", value: "v" }));
  for (let id = 0; id < 8; id++) await transact(store, { ops }, idOf(id));
}

test("a sweep finds a shard that has left every node that it knew", async () => {
  const script = await growing({}, TUNING);
  const { store, world, grow, sitesOf, redeclare, sleep } = script;
  // The parent's epochs name the child's first replicas for ever.
  await grow(2);
  const first = sitesOf(1);
  await commitOn(store, [STAYS, MOVES]);

  redeclare({ replicas: ["eeur", "apac", "oc"], shards: 2 });
  await store.check();
  await sleep(5000);
  for (const site of first) world.node(site).wipe();
  expect(recordsIn(script)[0]).toBeGreaterThan(0);
  await sleep(70_000);
  expect(recordsIn(script)).toEqual([0, 0]);
});

describe("a child that a recovery has undone", () => {
  const [HERE, THERE] = [0, 3].map((shard) => KEYS.find((key) => shardOf(key, 4) === shard));

  /** Shard 1 splits behind one replica's back. The router and shard 0's sweeps learn of the child, which is then lost. */
  async function undone() {
    const script = await growing({ shards: 2 }, TUNING);
    const { store, world, grow, declare, sitesOf, sleep, coldRouter } = script;
    await store.put(THERE, "old");
    await sleep(3000);
    const survivor = sitesOf(1)[2].name;
    const isAway = ({ name }) => name === survivor || name.includes("/2/");
    const heal = world.network.obstruct(({ from, to }) => (isAway(from) || isAway(to) ? "error" : undefined));
    await grow(4);
    // Or else the next check would make the child again.
    declare(2);
    await store.check().catch(() => {});
    await commitOn(store, [HERE, THERE]);
    await sleep(3000);
    // The first sweep fails, so every replica has its turn.
    for (const site of sitesOf(3)) world.node(site).stop();
    await sleep(70_000);
    for (const site of sitesOf(3)) world.node(site).start();
    for (const node of world.nodes.values()) {
      if (/\/[13]\/|\/founder$/.test(node.name) && node.name !== survivor) node.wipe();
    }
    heal();
    await coldRouter().recover();
    return script;
  }

  test("is given up by a router, within one request", async () => {
    const { store } = await undone();
    expect(await store.get(THERE)).toBe("old");
  });

  test("is given up by a sweep", async () => {
    const script = await undone();
    expect(recordsIn(script)[0]).toBeGreaterThan(0);
    await cron(script.coldRouter());
    await script.sleep(60_000);
    expect(recordsIn(script)[0]).toBe(0);
  });

  test("does not stop a sweep when it is born again of another count", async () => {
    const script = await undone();
    const { grow, coldRouter, sleep } = script;
    await grow(6);
    const stays = KEYS.find((key) => shardOf(key, 6) === 0);
    const commit = async (hash, name) => {
      const key = times(200, (index) => `k${index}`).find((key) => shardOf(key, 12) === hash);
      const ops = [key, stays].map((each) => op(each, { kind: "put", value: "v" }));
      for (let id = 0; id < 30; id++) await transact(coldRouter(), { ops }, idOf(`${name}${id}`));
      await sleep(200_000);
    };
    // The new shard 3 replaces the old one, which alone claimed the next key.
    await commit(3, "a");
    await commit(7, "b");
    expect(recordsIn(script)).toEqual([0, 0, 0, 0, 0, 0]);
  });
});
