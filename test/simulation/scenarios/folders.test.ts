import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { NO_UPKEEP } from "./mishaps.ts";
import { batch, op, times } from "./script.ts";
import { avoiding, uncleared } from "./stalled.ts";

const pageOf = (store, query) =>
  store.request((router) => router.list({ prefix: "", after: null, limit: 10, values: false, ...query }));
const namesIn = ({ keys }) => keys.map(({ key, folder }) => folder ?? key);
const putAll = (store, keys) =>
  batch(
    store,
    keys.map((key) => op(key, { kind: "put", value: "v" })),
  );

async function folders(store) {
  const page = await pageOf(store, { delimiter: "/" });
  expect(page.after).toBeNull();
  return namesIn(page);
}

describe("a folder", () => {
  test("is not shown by a key that only one replica looked at", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const [a, b, c] = script.nodes;
    await putAll(script.store, ["f/1", "f/2"]);
    await script.sleep(1000);
    await avoiding(script, a).delete("f/1");
    await avoiding(script, b).delete("f/2");
    // a stops at the first key, and so does not tell of the second one's delete, which b has missed.
    expect(await folders(avoiding(script, c))).toEqual([]);
  });

  test("is found behind keys that a stale replica takes for live", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const [a, , c] = script.nodes;
    const keys = times(100, (index) => `f/${index}`);
    await putAll(script.store, [...keys, "f/last", "g"]);
    const deletes = keys.map((key) => op(key, { kind: "delete" }));
    await batch(avoiding(script, a), deletes);
    expect(await folders(avoiding(script, c))).toEqual(["f/", "g"]);
  });

  test("is gone when its keys are deleted or have expired", async () => {
    const { store, sleep } = await scenario({ replicas: 3 }, NO_UPKEEP);
    await putAll(store, ["deleted/1", "kept/1"]);
    await store.send("expired/1", { kind: "put", value: "v", ttlMs: 1000 });
    await store.delete("deleted/1");
    await sleep(1000);
    expect(await folders(store)).toEqual(["kept/"]);
  });

  test("comes and goes with a transaction whose intents are still there", async () => {
    const script = await scenario({ replicas: 3 });
    await script.store.put("old/1", "v");
    const ops = [op("old/1", { kind: "delete" }), op("new/1", { kind: "put", value: "v" })];
    expect(await (await uncleared(script, ops)).answer()).toMatchObject({ kind: "committed" });
    expect(await folders(script.store)).toEqual(["new/"]);
  });
});

test("a replica of the first release has no say in a range", async () => {
  const { store, world, nodes } = await scenario({ replicas: 3 });
  await putAll(store, ["a", "b", "c"]);
  const old = new Set([nodes[0].name]);
  world.observe({
    arrived({ to, request }) {
      if (old.has(to.name)) delete request.end;
    },
    replied({ to }, reply) {
      if (old.has(to.name)) delete reply?.body?.cuts;
    },
  });
  expect(namesIn(await pageOf(store, { end: "c" }))).toEqual(["a", "b"]);
  old.add(nodes[1].name);
  await expect(pageOf(store, { end: "c" })).rejects.toThrow(/A deploy is under way/);
  expect(namesIn(await pageOf(store, {}))).toEqual(["a", "b", "c"]);
});
