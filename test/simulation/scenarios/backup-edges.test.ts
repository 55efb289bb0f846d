import { describe, expect, test } from "vitest";
import { isSpeculative } from "../../../protocol/values/ballot.ts";
import { revocationKey } from "../../../protocol/values/keys.ts";
import { scenario } from "../scenario.ts";
import { backupBy, restoreBy, X, Y } from "./backups.ts";
import { hinder, NO_UPKEEP } from "./mishaps.ts";
import { batch, HOUR_MS, idOf, newRouter, op, times, transact, watchOn } from "./script.ts";
import { append, put, speculator } from "./speculators.ts";
import { avoiding, undecided } from "./stalled.ts";

const THREE = { replicas: 3 };
const TWO_SHARDS = { replicas: 3, shards: 2 };
const FACTS = { id: "backup", mode: "consensus", lastVersion: null } as const;

/** Long enough that a backup follows the feeds before it scans on. */
const FOLLOW_MS = 21_000;

const allOf = (keys, value) => Object.fromEntries([...keys].map((key) => [key, value]));

async function putAll(store, keys, value) {
  for (const key of keys) await store.put(key, value);
}

describe("a backup misses nothing", () => {
  test("when one source's page reaches further than the other's", async () => {
    const script = await scenario(THREE, { ...NO_UPKEEP, feedPageKeys: 2 });
    const [a, b, c] = script.nodes;
    await putAll(avoiding(script, b), "abc", "v");
    await putAll(avoiding(script, a), "xyz", "v");
    expect(await backupBy(avoiding(script, c)).finish()).toEqual(allOf("abcxyz", "v"));
  });

  test("of a write to the very key at which its scan stands", async () => {
    const { store, sleep } = await scenario(THREE, { feedPageKeys: 2 });
    await putAll(store, "abc", "old");
    const backup = backupBy(store);
    while (backup.cursor?.scan.after !== "b") await backup.step();
    await store.put("b", "new");
    await sleep(FOLLOW_MS);
    expect(await backup.finish()).toEqual({ a: "old", b: "new", c: "old" });
  });

  test("of a write to a shard that it has left behind", async () => {
    const { store, sleep } = await scenario(TWO_SHARDS);
    await putAll(store, [X, Y], "old");
    const backup = backupBy(store);
    while (backup.cursor?.sources.length !== 2) await backup.step();
    await store.put(X, "new");
    await sleep(FOLLOW_MS);
    expect(await backup.finish()).toEqual({ [X]: "new", [Y]: "old" });
  });

  test.for([{ feedPageKeys: 2 }, { pageBytes: 600 }])("of more changes than one step can take: %j", async (tuning) => {
    const { store } = await scenario(THREE, tuning);
    const backup = await backupBy(store).scan();
    await putAll(store, "abcdefg", "v");
    expect(await backup.finish()).toEqual(allOf("abcdefg", "v"));
  });

  test("of a token that is revoked behind its scan", async () => {
    const { store, world } = await scenario(THREE);
    const backup = await backupBy(store).scan();
    await store.request((router) => router.revoke("leaked", world.wallClockMs(HOUR_MS)));
    await backup.finish();
    expect(backup.lines.map(({ key }) => key)).toEqual([revocationKey("leaked")]);
  });

  test("when a source has been wiped and readmitted, and numbers its feed anew", async () => {
    const script = await scenario(THREE, NO_UPKEEP);
    const { store, nodes } = script;
    const [a, b, c] = nodes;
    for (const value of "12345") await store.put("k", value);
    const backup = await backupBy(avoiding(script, c)).scan();
    a.wipe();
    await store.check();
    await avoiding(script, b).put("k", "new");
    expect(await backup.finish()).toEqual({ k: "new" });
  });
});

describe("a backup", () => {
  test("leaves out a transaction's intents when another attempt at it has committed", async () => {
    const script = await scenario(THREE, NO_UPKEEP);
    await undecided(script, [op("a", put("lost")), op("b", put("lost"))], idOf(1));
    await transact(script.store, { ops: [op("c", put("won")), op("d", put("won"))] }, idOf(1));
    expect(await backupBy(script.store).finish()).toEqual(allOf("cd", "won"));
  });

  test("lets writes go as soon as it has ended", async () => {
    const { store, world } = await scenario(THREE);
    const backup = await backupBy(store).scan();
    backup.cursor = { ...backup.cursor, triedMs: 0 };
    await backup.finish();
    const startMs = world.clock.nowMs;
    await store.put("k", "v");
    expect(world.clock.nowMs - startMs).toBeLessThan(200);
  });

  test("fails while a patched value's only holder is away, and goes on when it is back", async () => {
    // Short rests let it have all its tries in a few steps.
    const script = await scenario({ replicas: 3, copies: 1 }, { inlineBytes: 0, holdMs: 100, holdRestMs: 0 });
    const { store, world, nodes, coldRouter, sleep } = script;
    const [a, b, c] = nodes;
    await avoiding(script, b).put("k", "base");
    hinder(world, { type: "accept", to: [c] });
    await coldRouter().send("k", append(" patched"));
    a.cutOff();
    const backup = backupBy(store);
    await expect(backup.finish()).rejects.toMatchObject({ code: "no_quorum" });
    a.reconnect();
    await store.check();
    await sleep(10_000);
    expect(await backup.finish()).toEqual({ k: "base patched" });
  });
});

describe("a restore", () => {
  async function linesOf(key, value) {
    const script = await scenario(THREE);
    await (await speculator(script)).put(key, value);
    const backup = backupBy(script.store);
    await backup.finish();
    return backup.lines;
  }

  test("resets a watcher from before it", async () => {
    const lines = await linesOf("k", "saved");
    const { store, world, sleep } = await scenario(THREE);
    await store.put("k", "mine");
    const before = watchOn(newRouter(world), "k");
    await sleep(1000);
    before.stop();
    await store.delete("k");
    await restoreBy(store, lines).run();
    const after = watchOn(newRouter(world), "k", { position: before.position });
    await sleep(1000);
    expect(after.seen).toEqual(["reset", "saved"]);
  });

  test("shows its lines to stale reads, though a speculation gave their versions", async () => {
    const lines = await linesOf("k", "saved");
    expect(isSpeculative(lines[0].version)).toBe(true);
    const { store } = await scenario(THREE, NO_UPKEEP);
    await restoreBy(store, lines).run();
    expect(await store.request((router) => router.readStale("k"))).toMatchObject({ version: lines[0].version });
  });

  test("is refused by a register that remembers deleted keys", async () => {
    const { store } = await scenario({ ...THREE, mode: "register" });
    await store.delete("k");
    const begun = store.request((router) => router.beginRestore({ ...FACTS, mode: "register" }));
    await expect(begun).rejects.toThrow("remembers deleted keys");
  });

  test("does not take an earlier restore's end for that of one which has only begun", async () => {
    const { store, world, sleep } = await scenario(TWO_SHARDS);
    await restoreBy(store, []).run();
    const slow = newRouter(world);
    const untilMs = world.clock.nowMs + 2000;
    world.network.obstruct(({ from, to }) =>
      from === slow && to.name.split("/")[1] === "0" ? Math.max(0, untilMs - world.clock.nowMs) : undefined,
    );
    const begun = slow.request((router) => router.beginRestore(FACTS));
    await sleep(200);
    await restoreBy(store, []).begin();
    expect(await world.clock.finish(begun)).toEqual({ kind: "loading" });
  });

  test("gets past more deleted keys than one request can look through, once they are purged", async () => {
    const { store, world, sleep } = await scenario(THREE);
    const keys = times(300, (index) => `k${index}`);
    for (const input of [put("v"), { kind: "delete" }]) {
      await batch(
        store,
        keys.map((key) => op(key, input)),
      );
    }
    world.network.obstruct(({ request, isReply }) =>
      request?.type === "scan" && request.restores && !isReply ? 2000 : undefined,
    );
    const restore = restoreBy(store, []);
    await expect(restore.begin()).rejects.toMatchObject({ code: "no_quorum" });
    await sleep(HOUR_MS / 4);
    await store.check();
    await sleep(5000);
    expect(await restore.begin()).toEqual({ kind: "loading" });
  });
});
