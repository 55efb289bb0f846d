import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { backupBy, restoreBy, X, Y } from "./backups.ts";
import { hinder, untilSent } from "./mishaps.ts";
import { HOUR_MS, newRouter, rowsAt } from "./script.ts";

const QUICK_PURGE = { clientReceiptMs: 0, purgeAtKeys: 1, propagateDelayMs: 50 };
const CLOSED = { code: "no_quorum", message: expect.stringContaining("is being restored") };

/** X was "first" and then "second", and Y was there and then deleted. The store is in a later epoch than a new one. */
async function linesOfBackup() {
  const { store, redeclare, world } = await scenario({ replicas: 3 });
  for (const replicas of [4, 5, 3, 4, 5, 3]) {
    redeclare({ replicas });
    await store.check();
  }
  await store.put(X, "first");
  await store.put(Y, "deleted later");
  await store.request((router) => router.revoke("leaked", world.wallClockMs(HOUR_MS)));
  const backup = await backupBy(store).scan();
  await store.put(X, "second");
  await store.delete(Y);
  await backup.finish();
  return backup.lines;
}

const LINES = await linesOfBackup();
const indexOf = (key, isThere) => LINES.findIndex((line) => line.key === key && (line.entry !== null) === isThere);

describe("a restored store", () => {
  test.for([
    { replicas: 3, shards: 2 },
    { replicas: 4, rule: "grid" },
    { replicas: 3, localReads: true },
  ])("has each key's last line and version, and its revocations, as %j", async (declaration) => {
    const { store } = await scenario(declaration);
    await restoreBy(store, LINES).run();
    const { version } = LINES.findLast(({ key }) => key === X);
    expect(await store.send(X, { kind: "get" })).toMatchObject({ version });
    expect([await store.get(X), await store.get(Y)]).toEqual(["second", null]);
    expect(await store.request((router) => router.standingOf("leaked"))).toEqual({ kind: "revoked" });
  });

  test("gives later versions than any in the backup, to new keys too", async () => {
    const { store } = await scenario({ replicas: 3 });
    await restoreBy(store, LINES).run();
    const { version } = await store.put("fresh", "v");
    expect(LINES.filter((line) => line.version >= version)).toEqual([]);
  });

  test("takes no line that comes late, though the key has been deleted and purged since", async () => {
    const { store, world, nodes, sleep } = await scenario({ replicas: 3 }, QUICK_PURGE);
    const restore = restoreBy(store, LINES);
    await restore.begin();
    const late = newRouter(world);
    hinder(world, { from: [late], type: "store" }, 6000);
    late.request((router) => router.load("backup", 0, LINES));
    await untilSent(world, late, "store");
    await restore.run();
    await store.delete(X);
    await sleep(1000);
    await store.check();
    await sleep(1000);
    const rows = () => nodes.map((node) => rowsAt(world, node));
    const before = rows();
    await sleep(10_000);
    expect([await store.get(X), rows()]).toEqual([null, before]);
  });
});

describe("a restore that is under way", () => {
  test("serves nothing when it is interrupted, and can be run again", async () => {
    const { store, coldRouter, sleep } = await scenario({ replicas: 3, shards: 2, localReads: true });
    await store.get(X);
    await sleep(200);
    const restore = restoreBy(coldRouter(), LINES);
    await restore.begin();
    await restore.load(0, indexOf(X, true) + 1);
    for (const router of [store, coldRouter()]) {
      await expect(router.get(X)).rejects.toMatchObject(CLOSED);
      await expect(router.put(X, "v")).rejects.toMatchObject(CLOSED);
      await expect(router.request((one) => one.readStale(X))).rejects.toMatchObject({ code: "no_quorum" });
      await expect(router.request((one) => one.backUp(null))).rejects.toMatchObject(CLOSED);
    }
    await restoreBy(coldRouter(), LINES).run();
    expect(await store.get(X)).toBe("second");
  });

  test("keeps a delete until the line that it replaces has come", async () => {
    const { store, sleep } = await scenario({ replicas: 3 }, QUICK_PURGE);
    const restore = restoreBy(store, LINES);
    await restore.begin();
    await restore.load(indexOf(Y, false));
    await sleep(1000);
    await store.check();
    await sleep(1000);
    await restore.load(0, indexOf(Y, false));
    await restore.finish();
    expect(await store.get(Y)).toBe(null);
  });

  test("is not mixed with another backup", async () => {
    const { store } = await scenario({ replicas: 3 });
    await restoreBy(store, LINES).begin();
    const other = restoreBy(store, LINES, "other");
    await expect(other.begin()).rejects.toThrow("holds part of another backup");
    await expect(other.load()).rejects.toMatchObject({ code: "conflict" });
    await expect(other.finish()).rejects.toMatchObject({ code: "conflict" });
  });

  test("does not open a store that was recovered meanwhile", async () => {
    const script = await scenario({ replicas: 3 });
    const { store, world, nodes } = script;
    const [a, b, c] = nodes;
    const restore = restoreBy(store, LINES);
    await restore.begin();
    hinder(world, { type: "store", to: [c] });
    await restore.load();
    a.wipe();
    b.wipe();
    await store.recover().catch(() => undefined);
    await expect(restore.finish()).rejects.toThrow("was recovered during this restore");
  });
});

describe("a restore is refused, and the store serves on", () => {
  test("if the store has a key", async () => {
    const { store, epoch } = await scenario({ replicas: 3 });
    await store.put("k", "mine");
    await expect(restoreBy(store, LINES).begin()).rejects.toThrow("is not empty");
    expect([await store.get("k"), epoch().number]).toEqual(["mine", 0]);
  });

  test("if a key is written just before the store is closed", async () => {
    const { store, world } = await scenario({ replicas: 3 });
    const router = newRouter(world);
    const speedUp = hinder(world, { from: [router], type: "check" }, 500);
    const begun = router.request((one) => one.beginRestore({ id: "backup", mode: "consensus", lastVersion: null }));
    await untilSent(world, router, "check");
    await store.put("k", "mine");
    speedUp();
    expect(await world.clock.finish(begun)).toMatchObject({ code: "conflict" });
    expect(await store.get("k")).toBe("mine");
  });

  test.for(["announced", "closed"])("if the store fills before an interrupted run has it %s", async (stage) => {
    const { store, world, sleep } = await scenario({ replicas: 3, shards: 2 });
    const interrupted = newRouter(world);
    world.network.obstruct(({ from, request }) =>
      from === interrupted && request.amendment?.restore.stage === stage ? 20_000 : undefined,
    );
    const begun = interrupted.request((one) =>
      one.beginRestore({ id: "backup", mode: "consensus", lastVersion: null }),
    );
    expect(await world.clock.finish(begun)).toMatchObject({ code: "no_quorum" });
    await store.put(X, "mine");
    await expect(restoreBy(store, LINES).begin()).rejects.toThrow("is not empty");
    await sleep(60_000);
    expect([await store.get(X), await store.get(Y)]).toEqual(["mine", null]);
  });

  test("if its request to close the store comes after another has finished", async () => {
    const { store, world, sleep } = await scenario({ replicas: 3 });
    const late = newRouter(world);
    world.network.obstruct(({ from, request }) =>
      from === late && request.amendment?.restore.stage === "closed" ? 20_000 : undefined,
    );
    late.request((one) => one.beginRestore({ id: "backup", mode: "consensus", lastVersion: null }));
    await sleep(500);
    await restoreBy(store, LINES).run();
    await sleep(60_000);
    expect(await store.get(X)).toBe("second");
  });
});
