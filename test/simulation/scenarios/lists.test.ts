import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { textOf } from "../translate.ts";
import { NO_UPKEEP } from "./mishaps.ts";
import { op } from "./script.ts";
import { avoiding, uncleared } from "./stalled.ts";

async function listAll(store, limit) {
  const entries = [];
  let after = null;
  do {
    const page = await store.request((router) => router.list({ prefix: "", after, limit, values: true }));
    entries.push(...page.keys.map(({ key, value }) => `${key}=${textOf(value)}`));
    after = page.after;
  } while (after !== null);
  return entries;
}

test("paging skips no key when one replica's reply reaches further than another's", async () => {
  const script = await scenario({ replicas: 3 }, NO_UPKEEP);
  const [, b, c] = script.nodes;
  await script.store.put("z", "1");
  // These tombstones fill a's reply, while b's goes straight to the last key.
  const writer = avoiding(script, b);
  for (const key of "defgh") {
    await writer.put(key, "1");
    await writer.delete(key);
  }
  await writer.put("m", "1");
  expect(await listAll(avoiding(script, c), 2)).toEqual(["m=1", "z=1"]);
});

test("a list shows a transaction that has committed and has not cleared its intents", async () => {
  const script = await scenario({ replicas: 3 });
  await script.store.put("x", "old");
  const ops = [op("x", { kind: "delete" }), op("y", { kind: "put", value: "new" })];
  expect(await (await uncleared(script, ops)).answer()).toMatchObject({ kind: "committed" });
  expect(await listAll(script.store, 10)).toEqual(["y=new"]);
});
