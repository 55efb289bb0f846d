import { expect, test } from "vitest";
import { combinerSites } from "../../../protocol/epochs/sites.ts";
import { routerTag } from "../../../protocol/values/at-most-once.ts";
import { scenario } from "../scenario.ts";
import { CallFailed } from "../world/process.ts";
import { leased, readerAt } from "./holders.ts";
import { hinder } from "./mishaps.ts";
import { newRouter, op, times } from "./script.ts";
import { append, speculator } from "./speculators.ts";

/** Hands the combiner a text to append to "k", `atMs` from now. No router goes on with it if the combiner declines. */
function handOverAt(world, text, atMs) {
  const { config } = world.routers[0];
  const { command } = op("k", { kind: "append", value: text });
  const steps = [{ kind: "command", command, tag: routerTag(text.padEnd(12, "0")) }];
  const request = { type: "combine", config, key: "k", steps, mustWin: false };
  const send = (_, process) => process.call(combinerSites(config, 0)[0], request);
  world.clock.sleep(atMs).then(() => newRouter(world).request(send));
}

/** The combiner's first round hears nothing and takes its whole 8.5 seconds, so the later arrivals queue. */
async function appendedAfterOutage(arrivals, healMs) {
  const { store, world, sleep } = await scenario({ replicas: 3 });
  await store.put("k", "");
  const heal = hinder(world, { from: combinerSites(world.routers[0].config, 0) }, "silence");
  for (const [text, atMs] of Object.entries({ first: 0, ...arrivals })) handOverAt(world, text, atMs);
  await sleep(healMs);
  heal();
  await sleep(60_000);
  return store.get("k");
}

test.for([
  ["has run out of calls", () => Promise.reject(new CallFailed(false))],
  ["never hears from its calls", () => new Promise(() => {})],
])("a hot key keeps its only combiner when one request %s", async ([, call]) => {
  const script = await scenario({ replicas: ["enam", "enam", "enam"] });
  const { router } = await speculator(script);
  const write = (store) => store.execute([op("hot", append("X"))]);
  const writeInVain = (store, process) => {
    process.call = call;
    return write(store);
  };
  const answers = times(4, () => router.request(write));
  for (let index = 0; index < 200; index++) {
    // By now the key is hot.
    if (index === 20) router.request(writeInVain);
    answers.push(router.request(write));
    await script.sleep(20);
  }
  const kinds = (await script.world.clock.finish(Promise.all(answers))).flat().map(({ kind }) => kind);
  expect(kinds).toEqual(times(204, () => "written"));
});

test("contending writes wait only once, and briefly, for a suspect combiner that is really gone", async () => {
  const script = await scenario({ replicas: ["enam", "enam", "enam"] }, { hotMs: 60_000 });
  const { store, world } = script;
  const { router } = await speculator(script);
  const write = () => router.request((one) => one.execute([op("hot", append("X"))]));
  const contend = () => world.clock.finish(Promise.all(times(2, write)));
  await world.clock.finish(Promise.all(times(4, write)));
  hinder(world, { to: combinerSites(router.config, 0) }, "silence");
  await contend();
  const startMs = world.clock.nowMs;
  await contend();
  expect(world.clock.nowMs - startMs).toBeLessThan(world.tuning.combinerWaitMs / 2);
  expect(await store.get("hot")).toBe("XXXXXXXX");
});

test("a write's time in the combiner's queue counts towards its deadline", async () => {
  expect(await appendedAfterOutage({ queued: 5000 }, 10_000)).toBe("queued");
  expect(await appendedAfterOutage({ queued: 5000 }, 14_000)).toBe("");
});

test("a write that has queued too long is declined, and does not fail a newer one", async () => {
  expect(await appendedAfterOutage({ stale: 100, fresh: 8000 }, 10_000)).toBe("fresh");
});

test("a write that queues while the combiner outwaits the longest lease is not declined", async () => {
  const script = await leased({ leaseMs: 5000 });
  const { store, world, nodes, sleep } = script;
  await readerAt(script, nodes[2]).askForLease();
  nodes[2].cutOff("silence");
  handOverAt(world, "first", 0);
  handOverAt(world, "queued", 100);
  await sleep(20_000);
  expect(await store.get("k")).toBe("oldfirstqueued");
});
