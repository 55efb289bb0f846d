import { describe, expect, test } from "vitest";
import { backupBy, restoreBy } from "./backups.ts";
import { hinder } from "./mishaps.ts";
import { newRouter, watchOn } from "./script.ts";
import { growing, KEYS, MOVES } from "./splits.ts";

const PREFIX = { exact: false };
const FILLED = Object.fromEntries(KEYS.map((key) => [key, key]));

test("a watcher is sent the moved keys of a later page that a split has overtaken", async () => {
  const { fill, world, nodes, grow, store, sleep } = await growing({}, { feedPageKeys: 2 });
  await fill();
  await sleep(5000);
  // Feeds leave out what won in earlier epochs, so only a scan will show these keys.
  nodes[2].wipe();
  await store.check();
  const router = newRouter(world);
  const watcher = watchOn(router, "k", PREFIX);
  while (watcher.seen.length === 0) await sleep(5);
  hinder(world, { type: "hints", from: [router], to: nodes }, 1000);
  await grow(2);
  await sleep(60_000);
  expect(watcher.view).toEqual(FILLED);
});

describe("a watcher that comes back", () => {
  test("with a short id gets a write that an epoch change has followed", async () => {
    const { fill, world, store, sleep, redeclare, epochs } = await growing({ shards: 5 });
    await fill();
    await sleep(5000);
    const first = watchOn(newRouter(world), "k", PREFIX);
    await sleep(5000);
    first.stop();
    await store.put(MOVES, "new");
    await sleep(5000);
    redeclare({ replicas: 3, shards: 5, replaceAfterSeconds: 900 });
    await store.check();
    expect(epochs().map(({ number }) => number)).toEqual([1, 1, 1, 1, 1]);
    const { seen } = watchOn(newRouter(world), "k", { ...PREFIX, position: first.position });
    await sleep(5000);
    expect(seen).toEqual(["new"]);
  });

  test("is reset by a restore, though a split has moved its key since", async () => {
    const { world, store, sleep, grow, counts } = await growing();
    await store.put(MOVES, "saved");
    const backup = backupBy(store);
    await backup.finish();
    await store.put(MOVES, "later");
    const first = watchOn(newRouter(world), MOVES);
    await sleep(1000);
    first.stop();
    await store.delete(MOVES);
    await restoreBy(store, backup.lines).run();
    await grow(2);
    expect(counts()).toEqual([2, 2]);
    const { seen } = watchOn(newRouter(world), MOVES, { position: first.position });
    await sleep(5000);
    expect(seen).toEqual(["reset", "saved"]);
  });
});
