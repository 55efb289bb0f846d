import { expect, onTestFinished, test } from "vitest";
import { times } from "../workerd/deployment.ts";
import { runOrdeal } from "../workerd/ordeal.ts";
import { Watcher } from "../workerd/watcher.ts";
import { bank, listAppend, singleKeys } from "../workerd/workloads.ts";
import { clientOf, twoRouters } from "./routers.ts";

/** Enough keys of each kind that some stay and some move. */
const several = (prefix) => times(8, (index) => `${prefix}${index}`);

function watching(store, prefix, position) {
  const watcher = new Watcher(store, prefix, position);
  onTestFinished(() => watcher.stop());
  return watcher;
}

test("every history holds through a split with a region down, and old and new routers side by side", async () => {
  const { fresh, either } = await twoRouters(1, 4);
  const workloads = [await bank(either), listAppend(either), singleKeys(either)];
  const upsets = [
    ["a region goes down", () => fresh.drill("down", { region: "weur" })],
    ["the split", () => fresh.growTo(4)],
    ["the region returns", () => fresh.drill("heal").then(() => fresh.check())],
    ["another goes down", () => fresh.drill("down", { region: "enam" })],
  ];
  expect(await runOrdeal(either, workloads, upsets)).toEqual([]);
});

test("locks, expiries, resends, a cursor and an open watch all carry across a split", async () => {
  const { old, fresh } = await twoRouters(1, 4);
  const [before, after] = [clientOf(old), clientOf(fresh)];
  const data = await old.fill(40);
  const watcher = watching(old, "key-");
  await expect.poll(() => watcher.ready).toBe(true);
  const firstPage = await before.listPage({ prefix: "key-", limit: 15 });
  const increment = (store, key) =>
    store.succeed("PATCH", `/keys/${key}?op=increment`, "1", { "Idempotency-Key": key });
  const increments = (store) => Promise.all(several("count-").map(async (key) => (await increment(store, key)).json));
  const answers = await increments(old);
  await old.batch(several("lasting-").map((key) => ({ op: "put", key, value: "v", ttl: 3600 })));
  const lasting = await old.list("lasting-");
  await old.batch(several("brief-").map((key) => ({ op: "put", key, value: "v", ttl: 3 })));

  const locks = several("lock-");
  const holdAll = ([key, ...rest], work) =>
    key === undefined
      ? work().then(() => [])
      : before.withLock(key, async ({ token }) => [token, ...(await holdAll(rest, work))]);
  const tokens = await holdAll(locks, async () => {
    await fresh.growTo(4);
    for (const key of locks) {
      await expect(after.withLock(key, () => {}, { wait: false })).rejects.toMatchObject({ code: "condition_failed" });
    }
  });
  for (const [index, key] of locks.entries()) {
    expect(await after.withLock(key, ({ token }) => token > tokens[index], { wait: false })).toBe(true);
  }

  expect(await increments(fresh)).toEqual(answers);
  expect((await fresh.list("count-")).map(({ value }) => value)).toEqual(times(8, () => "1"));
  expect(await fresh.list("lasting-")).toEqual(lasting);
  await expect.poll(() => fresh.list("brief-")).toEqual([]);
  const secondPage = await after.listPage({ prefix: "key-", cursor: firstPage.cursor });
  expect([...firstPage.keys, ...secondPage.keys].map(({ key }) => key)).toEqual(Object.keys(data).sort());

  await fresh.batch(several("key-").map((key) => ({ op: "put", key, value: "later" })));
  await expect.poll(() => watcher.anomalies()).toEqual([]);
  expect(watcher.sightings.filter(({ kind }) => kind !== "put")).toEqual([]);
  expect(watcher.streams).toBe(1);
});

test("a watch's id is under 300 bytes at 64 shards, and resumes", async () => {
  const { old: store } = await twoRouters(64, 64);
  await store.fill(200);
  const first = watching(store, "key-");
  await expect.poll(() => first.ready).toBe(true);
  await store.put("key-0", "seen");
  await expect.poll(() => first.sightings.at(-1).value).toBe("seen");
  await first.stop();
  expect(Buffer.byteLength(first.position)).toBeLessThan(300);

  await store.put("key-1", "missed");
  const second = watching(store, "key-", first.position);
  await expect.poll(() => second.sightings.map(({ value }) => value)).toContain("missed");
  expect(second.sightings.filter(({ kind }) => kind !== "put")).toEqual([]);
});
