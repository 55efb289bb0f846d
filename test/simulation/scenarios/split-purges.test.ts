import { expect, test } from "vitest";
import { cron, HOUR_MS } from "./script.ts";
import { growing, MOVES, STAYS } from "./splits.ts";

test("a split is not put off by a purge that is due, and the purge follows it", async () => {
  const { store, declare, epochs, sleep } = await growing();
  await store.put(MOVES, "kept");
  await store.put(STAYS, "gone");
  await store.delete(STAYS);
  await sleep(2 * HOUR_MS);
  declare(2);

  await cron(store);
  await sleep(10_000);
  await cron(store);
  const reasons = epochs()[0].history.map(({ reason }) => reason);
  expect(reasons.slice(-2)).toEqual(["gave keys to shard 1", "purged tombstones"]);
  expect([await store.get(MOVES), await store.get(STAYS)]).toEqual(["kept", null]);
});
