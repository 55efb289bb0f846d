import { describe, expect, test } from "vitest";
import { shardOf } from "../../../protocol/values/keys.ts";
import { scenario } from "../scenario.ts";
import { hinder, isWrite } from "./mishaps.ts";
import { HOUR_MS, idOf, named, op, resendOf, transact } from "./script.ts";
import { isAboutRecord, uncleared, undecided } from "./stalled.ts";

const append = (key, value) => op(key, { kind: "append", value });
const BOTH = [append("x", "1"), append("y", "1")];
const COMMITTED = { kind: "committed" };

describe("a transaction is applied to all of its keys", () => {
  test("when its intents are found long after its record was due to go", async () => {
    const script = await scenario({ replicas: 3 });
    const { store, world, nodes, sleep } = script;
    // A sweep would clear the intents first.
    hinder(world, { from: nodes });
    const transaction = await uncleared(script, BOTH);
    expect(await transaction.answer()).toMatchObject(COMMITTED);
    await sleep(HOUR_MS);
    expect([await store.get("x"), await store.get("y")]).toEqual(["1", "1"]);
  });

  test("when one of their shards is down for longer than its record would be kept", async () => {
    const script = await scenario({ replicas: 3, shards: 2 });
    const { store, world, sleep } = script;
    const keys = [0, 1].map((shard) => [..."abcdefgh"].find((key) => shardOf(key, 2) === shard));
    let recordShard = null;
    world.observe({
      sent({ request }) {
        if (isAboutRecord(request)) recordShard ??= shardOf(request.items[0].key, 2);
      },
    });
    const appends = keys.map((key) => append(key, "1"));
    expect(await (await uncleared(script, appends)).answer()).toMatchObject(COMMITTED);

    const down = named(world, `/${1 - recordShard}/replica`);
    for (const node of down) node.stop();
    await sleep(1.1 * HOUR_MS);
    await store.check();
    await sleep(60_000);
    for (const node of down) node.start();
    for (const key of keys) expect(await store.get(key)).toBe("1");
  });

  test("when it wakes after a reader has aborted it", async () => {
    const script = await scenario({ replicas: 3 });
    const { store } = script;
    const transaction = await undecided(script, BOTH);
    expect(await store.get("x")).toBeNull();
    transaction.resume();
    expect(await transaction.answer()).toMatchObject(COMMITTED);
    expect([await store.get("x"), await store.get("y")]).toEqual(["1", "1"]);
  });

  test("when it has committed and its router never hears of that", async () => {
    const { store, world, sleep, coldRouter } = await scenario({ replicas: 3 });
    const restore = world.network.obstruct(({ request, isReply }) =>
      isReply && isWrite(request) && isAboutRecord(request) ? "silence" : undefined,
    );
    expect(await transact(store, { ops: BOTH }, idOf("mine"))).toMatchObject({ code: "outcome_unknown" });
    restore();
    await sleep(1000);
    expect(await transact(coldRouter(), { ops: BOTH }, resendOf("mine", 10_000))).toMatchObject(COMMITTED);
    expect([await store.get("x"), await store.get("y")]).toEqual(["1", "1"]);
  });
});

describe("an intent that was never decided is not committed", () => {
  test("by an earlier transaction that is slow to clear its own", async () => {
    const script = await scenario({ replicas: 3 });
    const earlier = await uncleared(script, [append("x", "1")]);
    expect(await script.store.get("x")).toBe("1");
    (await undecided(script, [append("x", "2")])).die();
    earlier.resume();
    await script.sleep(3000);
    expect(await script.store.get("x")).toBe("1");
  });

  test("by the sweep of an earlier transaction's record", async () => {
    const script = await scenario({ replicas: 3 }, { clientReceiptMs: 5000 });
    const { store, sleep } = script;
    await transact(store, { ops: [append("x", "1")] }, idOf("earlier"));
    await sleep(4000);
    (await undecided(script, [append("x", "2")])).die();
    await sleep(5000);
    expect(await store.get("x")).toBe("1");
  });

  test("because an earlier try of the same transaction was", async () => {
    const script = await scenario({ replicas: 3 });
    await transact(script.store, { ops: BOTH }, idOf("mine"));
    (await undecided(script, BOTH, resendOf("mine", 100))).die();
    expect(await script.store.get("x")).toBe("1");
  });

  test("because its transaction's refusal was stored", async () => {
    const { store, world, coldRouter } = await scenario({ replicas: 3 });
    await store.put("taken", "v");
    const clears = ({ key, record, change }) => key === "x" && (change?.resolution || record?.intent === null);
    const restore = world.network.obstruct(({ request }) =>
      isWrite(request) && request.items.some(clears) ? "silence" : undefined,
    );
    const transaction = { checks: [{ key: "taken", version: null }], ops: [append("x", "1")] };
    expect(await transact(store, transaction, resendOf("mine", 100))).toMatchObject({ code: "condition_failed" });
    world.network.obstruct(({ from }) => (from === world.routers[0] ? "silence" : undefined));
    restore();
    expect(await coldRouter().get("x")).toBeNull();
  });
});
