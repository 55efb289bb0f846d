// What one request may cost another.

import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { newRouter, op } from "./script.ts";
import { startWrite } from "./stalled.ts";

const put = (key) => (store) => store.execute([op(key, { kind: "put", value: "v" })]);

test("a carrier that dies costs the write beside it a hedge, and no epoch check", async () => {
  const { world, sleep } = await scenario({ replicas: 3 });
  const router = newRouter(world);
  await startWrite(world, "warms the router", { kind: "put", value: "v" }, router).result();
  await sleep(2000);
  router.mergesCalls = true;
  const events: string[] = [];
  world.observe({ traced: (_, event) => events.push(event) });

  const startedMs = world.clock.nowMs;
  router.request(put("carrier"));
  const [carrier] = router.requests;
  const passenger = router.request(put("passenger"));
  carrier.kill();
  expect(await world.clock.finish(passenger)).toMatchObject([{ kind: "written" }]);
  expect({ isPrompt: world.clock.nowMs - startedMs < 200, checks: events.includes("round.stalled") }).toEqual({
    isPrompt: true,
    checks: false,
  });
});

const KEYS = ["x", "y"];
const READS = {
  get: async (store) => (await store.execute([op("x", { kind: "get" })]))[0],
  snapshot: (store) => store.transact({ checks: [], ops: KEYS.map((key) => op(key, { kind: "get" })) }),
};

test.for(Object.keys(READS))("a %s is answered beside one client that runs transactions back to back", async (name) => {
  const { world, sleep } = await scenario({ replicas: 3 });
  const writer = newRouter(world);
  const ops = KEYS.map((key) => op(key, { kind: "increment", by: "1" }));
  let isOver = false;
  const write = async () => {
    while (!isOver) await writer.request((store) => store.transact({ checks: [], ops }));
  };
  write();
  await sleep(500);

  const startedMs = world.clock.nowMs;
  const answer = await world.clock.finish(newRouter(world).request(READS[name]));
  isOver = true;
  expect(answer).not.toMatchObject({ kind: "failed" });
  expect(world.clock.nowMs - startedMs).toBeLessThan(3000);
});
