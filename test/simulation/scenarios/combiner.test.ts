import { expect, test } from "vitest";
import { combinerSites } from "../../../protocol/epochs/sites.ts";
import { routerTag } from "../../../protocol/values/at-most-once.ts";
import { scenario } from "../scenario.ts";
import { hinder } from "./mishaps.ts";
import { newRouter, op } from "./script.ts";

/**
 * Hands each text to a combiner at its time, to be appended to one key. The combiner's first round hears nothing and
 * takes its whole 8.5 seconds, so the rest queue. Its calls get through from `healMs` on. Returns the value at rest.
 */
async function appendedAfterOutage(arrivals, healMs) {
  const { store, world, sleep } = await scenario({ replicas: 3 });
  await store.put("k", "");
  const { config } = world.routers[0];
  const [combiner] = combinerSites(config, 0);
  const heal = hinder(world, { from: [combiner] }, "silence");
  for (const [text, atMs] of Object.entries({ first: 0, ...arrivals })) {
    const { command } = op("k", { kind: "append", value: text });
    const steps = [{ kind: "command", command, tag: routerTag(text.padEnd(12, "0")) }];
    const request = { type: "combine", config, key: "k", steps, mustWin: false };
    world.clock.sleep(atMs).then(() => newRouter(world).request((_, process) => process.call(combiner, request)));
  }
  await sleep(healMs);
  heal();
  await sleep(60_000);
  return store.get("k");
}

test("a write's time in the combiner's queue counts towards its deadline", async () => {
  expect(await appendedAfterOutage({ queued: 5000 }, 10_000)).toBe("queued");
  expect(await appendedAfterOutage({ queued: 5000 }, 14_000)).toBe("");
});

test("a write that has queued too long is declined, and does not fail a newer one", async () => {
  expect(await appendedAfterOutage({ stale: 100, fresh: 8000 }, 10_000)).toBe("fresh");
});
