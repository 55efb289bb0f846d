import { describe, expect, test } from "vitest";
import { shardOf } from "../../../protocol/values/keys.ts";
import { scenario } from "../scenario.ts";
import { outcomeOf } from "../translate.ts";
import { newRouter, op, rowsAt } from "./script.ts";
import { put } from "./speculators.ts";
import { uncleared } from "./stalled.ts";

const [X, Y] = [0, 1].map((shard) => [..."abcdefgh"].find((key) => shardOf(key, 2) === shard));

/** Starts a snapshot of both keys. Its reads of a key arrive no sooner than the `ms` that `hold` last gave for it. */
function startSnapshot({ world }, heldMs) {
  const router = newRouter(world);
  const untilMs = {};
  const hold = (key, ms) => Object.assign(untilMs, { [key]: world.clock.nowMs + ms });
  world.network.obstruct(({ from, request }) =>
    from === router ? Math.max(0, (untilMs[request?.items?.[0].key] ?? 0) - world.clock.nowMs) : undefined,
  );
  hold(Y, heldMs);
  const ops = [X, Y].map((key) => op(key, { kind: "get" }));
  const answer = router.request((store) => store.transact({ checks: [], ops }));
  const values = async () => (await world.clock.finish(answer)).results.map((read) => outcomeOf(read).value ?? null);
  return { hold, values };
}

describe("a snapshot shows only values that the keys held together", () => {
  test("when both are written between its reads", async () => {
    const script = await scenario({ replicas: 3, shards: 2 });
    const { store, sleep } = script;
    await store.put(X, "old");
    const snapshot = startSnapshot(script, 500);
    await sleep(100);
    await store.put(X, "new");
    await store.put(Y, "new");
    expect(await snapshot.values()).toEqual(["new", "new"]);
  });

  test("when a transaction has committed between its reads, and one key still has the intent", async () => {
    const script = await scenario({ replicas: 3, shards: 2 });
    const { store, sleep } = script;
    await store.put(X, "old");
    const snapshot = startSnapshot(script, 800);
    await sleep(100);
    await uncleared(script, [op(X, put("new")), op(Y, put("new"))]);
    // This clears the other key's intent.
    expect(await store.get(Y)).toBe("new");
    expect(await snapshot.values()).toEqual(["new", "new"]);
  });

  test("when a missing key has come, gone and been purged before its second look", async () => {
    const script = await scenario(
      { replicas: 3, shards: 2 },
      { clientReceiptMs: 0, purgeAtKeys: 1, propagateDelayMs: 50 },
    );
    const { store, world, nodes, sleep } = script;
    const snapshot = startSnapshot(script, 300);
    await sleep(100);
    snapshot.hold(X, 1800);
    // Y is "during" only while X is there.
    await store.put(X, "here");
    await store.put(Y, "during");
    await sleep(300);
    await store.put(Y, "after");
    await store.delete(X);
    await sleep(100);
    await store.check();
    await sleep(300);
    expect(nodes.map((node) => rowsAt(world, node))).toEqual([0, 0, 0]);
    expect(await snapshot.values()).toEqual([null, "after"]);
  });
});
