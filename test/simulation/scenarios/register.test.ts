import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { hinder } from "./mishaps.ts";
import { HOUR_MS } from "./script.ts";

const REGISTER = { replicas: 3, mode: "register" };

test("each write to a register replaces the one before", async () => {
  const { store } = await scenario(REGISTER);
  for (let count = 0; count < 20; count++) {
    await store.put("k", `${count}`);
    expect(await store.get("k")).toBe(`${count}`);
  }
});

test("a write that reached one replica of a register has an unknown outcome", async () => {
  const { store, world, nodes } = await scenario(REGISTER);
  const restore = hinder(world, { type: "store", to: nodes.slice(1) });
  await expect(store.put("k", "new")).rejects.toMatchObject({ code: "outcome_unknown" });
  restore();
  expect(await store.get("k")).toBe("new");
});

test("a register's versions rise across a deletion, however long ago", async () => {
  const { store, sleep } = await scenario(REGISTER);
  await store.put("k", "first");
  const before = await store.put("k", "second");
  await store.delete("k");
  await sleep(2 * HOUR_MS);
  await store.check();
  await sleep(60_000);
  expect((await store.put("k", "later")).version > before.version).toBe(true);
});
