import { describe, expect, test } from "vitest";
import { shardOf } from "../../../protocol/values/keys.ts";
import { scenario } from "../scenario.ts";
import { X, Y } from "./backups.ts";
import { hinder } from "./mishaps.ts";
import { HOUR_MS, newRouter, op, transact } from "./script.ts";
import { put } from "./speculators.ts";
import { isAboutRecord, uncleared, undecided } from "./stalled.ts";

const GET = { kind: "get" };
const REFUSED = { code: "condition_failed" };

test("a transaction keeps its record when it can clear only some of its intents", async () => {
  const { store, world, sleep, coldRouter } = await scenario({ replicas: 3, shards: 2 });
  // Once it decides, it loses the shard that its record is not on.
  let recordShard = null;
  const heal = world.network.obstruct(({ to, request, isReply }) => {
    if (isAboutRecord(request)) recordShard ??= shardOf(request.items[0].key, 2);
    return !isReply && recordShard !== null && to.name.includes(`/${1 - recordShard}/replica`) ? "error" : undefined;
  });
  expect(await transact(store, { ops: [op(X, put("v")), op(Y, put("v"))] })).toMatchObject({ kind: "committed" });
  // A deleted record leaves a receipt, which tells as much until it is purged.
  await sleep(1.1 * HOUR_MS);
  await store.check();
  await sleep(60_000);
  heal();
  expect([await coldRouter().get(X), await coldRouter().get(Y)]).toEqual(["v", "v"]);
});

describe("a transaction is refused", () => {
  test("if the key that it checks changes before its one get is served", async () => {
    const { store, world, sleep } = await scenario({ replicas: 3, shards: 2 });
    const { version } = await store.put(X, "old");
    const router = newRouter(world);
    const untilMs = world.clock.nowMs + 500;
    world.network.obstruct(({ from, request }) =>
      from === router && request?.items?.[0]?.key === Y ? Math.max(0, untilMs - world.clock.nowMs) : undefined,
    );
    const answer = router.request((each) => each.transact({ checks: [{ key: X, version }], ops: [op(Y, GET)] }));
    await sleep(100);
    await store.put(X, "new");
    await store.put(Y, "new");
    expect(await world.clock.finish(answer)).toMatchObject(REFUSED);
  });

  test("by its one write's own condition, though a check of that key holds", async () => {
    const { store } = await scenario({ replicas: 3 });
    const { version } = await store.put("k", "old");
    const transaction = { checks: [{ key: "k", version }], ops: [op("k", put("new", { kind: "absent" }))] };
    expect(await transact(store, transaction)).toMatchObject(REFUSED);
    expect(await store.get("k")).toBe("old");
  });

  test("once its lock has been seen to expire, though an earlier transaction's clean-up came by", async () => {
    const script = await scenario({ replicas: 3 });
    const { store, world, nodes, sleep } = script;
    // A sweep would abort the transaction first.
    hinder(world, { from: nodes });
    const earlier = await uncleared(script, [op("lock", { ...put("mine"), ttlMs: 1500 })]);
    const { version } = await store.send("lock", GET);
    const whileLocked = op("lock", { ...GET, condition: { kind: "version", oneOf: [version] } });
    const later = await undecided(script, [whileLocked, op("y", put("v"))]);
    await sleep(1500);
    earlier.resume();
    await sleep(3000);
    expect(await store.get("lock")).toBeNull();
    later.resume();
    expect(await later.answer()).toMatchObject(REFUSED);
    expect(await store.get("y")).toBeNull();
  });
});
