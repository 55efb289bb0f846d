// A client that runs transactions back to back leaves an intent on its keys at nearly every moment.

import { expect, test } from "vitest";
import { TUNING } from "../../../protocol/network/tuning.ts";
import { ballotOf, bidOf } from "../../../protocol/values/ballot.ts";
import { applyChange } from "../../../protocol/values/change.ts";
import { scenario } from "../scenario.ts";
import { newRouter, op } from "./script.ts";

const KEYS = ["x", "y"];
const REQUESTS = {
  get: async (store) => (await store.execute([op("x", { kind: "get" })]))[0],
  write: async (store) => (await store.execute([op("x", { kind: "increment", by: "1" })]))[0],
  list: (store) => store.list({ prefix: "", after: null, limit: 10, values: true }),
  snapshot: (store) => store.transact({ checks: [], ops: KEYS.map((key) => op(key, { kind: "get" })) }),
};

test.for(Object.keys(REQUESTS))(
  "a %s is answered beside one client that runs transactions back to back",
  async (name) => {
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
    const answer = await world.clock.finish(newRouter(world).request(REQUESTS[name]));
    isOver = true;
    expect(answer).not.toMatchObject({ kind: "failed" });
    expect(world.clock.nowMs - startedMs).toBeLessThan(3000);
  },
);

test("a retry stages the same version and expiry as the try whose intent it meets", () => {
  const host = { tuning: TUNING, trace() {} };
  const attempt = { transaction: "t", id: "t", startedMs: 1000 };
  const run = (base, stageFor, nowMs, ttlMs) => {
    const steps = [{ kind: "command", command: { ...op("x", { kind: "put", value: "v" }).command, ttlMs }, tag: null }];
    const ballot = ballotOf(0, bidOf(nowMs, "0".repeat(11)));
    return applyChange(base, { resolution: null, steps, stageFor, nowMs }, { key: "x", ballot, purgedMs: 0, host });
  };
  // The value expires in the first try, which uses up a version.
  const first = run(run(null, null, 500, 100).record, attempt, 1000, 60_000);
  const retry = run(first.record, attempt, 2000, 60_000);
  expect(retry.record.intent).toEqual(first.record.intent);
  expect(retry.results).toEqual([{ kind: "written", version: first.record.intent.staged.version }]);
});
