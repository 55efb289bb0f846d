import { describe, expect, test } from "vitest";
import { hinder } from "./mishaps.ts";
import { newRouter, op, watchOn } from "./script.ts";
import { growing, KEYS, MOVES, STAYS } from "./splits.ts";

const PREFIX = { exact: false };
const FILLED = Object.fromEntries(KEYS.map((key) => [key, key]));

describe("a watcher follows a split", () => {
  test("with no delete, no reset and no repeat for a key that only moved", async () => {
    const { fill, world, grow, store, sleep } = await growing();
    await fill();
    const [all, one] = [watchOn(newRouter(world), "k", PREFIX), watchOn(newRouter(world), MOVES)];
    await sleep(1000);
    await grow(4);
    await sleep(10_000);
    await store.put(MOVES, "new");
    await sleep(1000);
    expect([all.seen.slice(KEYS.length), one.seen]).toEqual([["new"], [MOVES, "new"]]);
  });

  test("from an id of before, and learns of a delete that came just before it", async () => {
    const { fill, world, grow, store, sleep } = await growing();
    await fill();
    const first = watchOn(newRouter(world), "k", PREFIX);
    await sleep(1000);
    first.stop();
    await store.delete(MOVES);
    await grow(2);
    // By now only the child has the tombstone.
    await sleep(10_000);
    const { events } = watchOn(newRouter(world), "k", { ...PREFIX, position: first.position });
    await sleep(1000);
    expect(events.filter(({ kind }) => kind === "delete" || kind === "reset")).toMatchObject([{ key: MOVES }]);
  });

  test("in the middle of the first state", async () => {
    const { fill, world, grow, store, sleep } = await growing({}, { feedPageKeys: 2 });
    await fill();
    const router = newRouter(world);
    const speedUp = hinder(world, { type: "hints", from: [router] }, 400);
    const watcher = watchOn(router, "k", PREFIX);
    await sleep(1500);
    await grow(2);
    expect(watcher.seen.length).toBeLessThan(KEYS.length);
    for (const key of [STAYS, MOVES]) await store.put(key, "new");
    speedUp();
    await sleep(10_000);
    expect(watcher.view).toEqual({ ...FILLED, [STAYS]: "new", [MOVES]: "new" });
  });

  test("and keeps no key from a first page that the split overtook, once a recovery has lost it", async () => {
    const { fill, world, grow, store, sleep, sitesOf, coldRouter } = await growing();
    await fill();
    const router = newRouter(world);
    const heal = world.network.obstruct(({ from, to, request, isReply }) => {
      if (request?.type !== "hints") return undefined;
      if (isReply) return from.name.includes("/0/") ? 2000 : undefined;
      return to.name.includes("/1/") ? "silence" : undefined;
    });
    const first = watchOn(router, "k", PREFIX);
    await sleep(200);
    await grow(2);
    router.request((each) => each.execute([op(MOVES, { kind: "get" })]));
    await sleep(3000);
    first.stop();
    heal();
    expect(first.seen).toContain(STAYS);

    for (const site of sitesOf(1)) world.node(site).wipe();
    await coldRouter().recover();
    expect(await store.get(MOVES)).toBeNull();
    const { events } = watchOn(newRouter(world), "k", { ...PREFIX, position: first.position });
    await sleep(5000);
    const kept = events.some(({ kind }) => kind === "reset") ? [] : first.seen;
    expect(kept).not.toContain(MOVES);
  });
});

describe("a watcher's id on many shards", () => {
  async function stopped(shards) {
    const script = await growing({ shards });
    await script.fill();
    await script.sleep(5000);
    const first = watchOn(newRouter(script.world), "k", PREFIX);
    await script.sleep(5000);
    first.stop();
    const resume = async (key = "k") => {
      const watcher = watchOn(newRouter(script.world), key, { ...PREFIX, position: first.position });
      await script.sleep(5000);
      return watcher.seen;
    };
    return { ...script, id: first.position, resume };
  }

  test.for([5, 32, 33, 64])("is under 300 bytes at %i, and resumes with just what has changed", async (shards) => {
    const { id, store, resume, sleep } = await stopped(shards);
    await store.put(STAYS, "new");
    await store.delete(MOVES);
    // A shard whose replicas are still catching up with each other may repeat some events.
    await sleep(5000);
    expect(id.length).toBeLessThan(300);
    expect((await resume()).sort()).toEqual(["deleted", "new"]);
  });

  test("gives a reset for another prefix, and once its replica has been replaced", async () => {
    const { nodes, store, resume } = await stopped(5);
    expect((await resume("k1"))[0]).toBe("reset");
    nodes[0].wipe();
    await store.check();
    await store.delete(KEYS[0]);
    expect((await resume())[0]).toBe("reset");
  });
});
