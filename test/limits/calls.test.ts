import { describe, expect, test } from "vitest";
import { LIMITS } from "../../protocol/values/limits.ts";
import { CallFailed } from "../simulation/world/process.ts";
import { THREE, times } from "../workerd/deployment.ts";
import { get, outcomeOf, outcomesOf, put, Rig } from "./rig.ts";

/** What the free plan allows one invocation. */
const MOST_CALLS = 1000;
const WATCH = { calls: 900, heartbeatMs: 15_000, signal: new AbortController().signal };
const CLIENT = { id: "0123456789abcdef", fingerprint: "01234567" };

const puts = (count, value) => times(count, (index) => put(`key-${index}`, value));
const BATCH = puts(LIMITS.batchOps, "first");

/** Runs one invocation on a host that refuses calls past `limit`. The count includes its background work. */
async function invoke(rig, serve, limit = MOST_CALLS) {
  let calls = 0;
  const answer = await rig.request((store) => {
    const host = [...rig.router.requests].at(-1);
    const [call, subscribe] = [host.call.bind(host), host.subscribe.bind(host)];
    host.call = (...args) => (++calls > limit ? Promise.reject(new CallFailed(false)) : call(...args));
    host.subscribe = (to, filter, onNudge, onLost) =>
      ++calls > limit ? host.after(0, onLost) : subscribe(to, filter, onNudge, onLost);
    return serve(store);
  });
  await rig.rest(30_000);
  return { answer, calls };
}

/** One stream, until it has sent the current state or ends. */
async function watchOnce(store, position = null) {
  const events = [];
  for await (const event of store.watch({ key: "", exact: false, position }, WATCH)) {
    events.push(event);
    if (event.kind === "idle") break;
  }
  return events;
}

const availability = (status) => [...new Set(status.shards.map(({ available }) => available))];

/** The largest request of each kind, reduced to what shows that it was served in full. */
const LARGEST = {
  "batch of puts": [async (store) => outcomesOf(await store.execute(puts(LIMITS.batchOps, "next"))), ["written"]],
  "batch of gets": [async (store) => outcomesOf(await store.execute(BATCH.map(({ key }) => get(key)))), ["found"]],
  list: [
    async (store) => (await store.list({ prefix: "", after: null, limit: LIMITS.pageKeys, values: true })).keys?.length,
    LIMITS.pageKeys,
  ],
  transaction: [
    async (store) => outcomeOf(await store.transact({ checks: [], ops: puts(LIMITS.transactionKeys, "t") })),
    "committed",
  ],
  watch: [async (store) => (await watchOnce(store)).filter(({ kind }) => kind === "put").length, LIMITS.batchOps],
  status: [async (store) => availability(await store.status()), [true]],
  check: [async (store) => availability(await store.check()), [true]],
  cron: [(store) => store.cron(), []],
};

const STATES = {
  warm: () => {},
  cold: (rig) => rig.chill(),
  "cold with a region down": (rig) => {
    rig.chill();
    for (const node of rig.world.nodes.values()) if (node.region === "enam") node.stop();
  },
};

describe.each([1, LIMITS.shards])("with %i shards", (shards) => {
  test("the first batch forms the store within the limit", async () => {
    const { answer, calls } = await invoke(new Rig({ shards }), (store) => store.execute(BATCH));
    expect.soft(calls).toBeLessThanOrEqual(MOST_CALLS);
    expect(outcomesOf(answer)).toEqual(["written"]);
  });

  test("the largest requests stay within the limit, warm, cold and with a region down", async ({ annotate }) => {
    const rig = await Rig.formed({ shards });
    await rig.execute(BATCH);
    for (const [state, enter] of Object.entries(STATES)) {
      const counts = [];
      for (const [name, [serve, served]] of Object.entries(LARGEST)) {
        if (state === "warm") await rig.request((store) => store.cron());
        enter(rig);
        const { answer, calls } = await invoke(rig, serve);
        expect.soft(answer, `${name}, ${state}`).toEqual(served);
        expect.soft(calls, `calls of ${name}, ${state}`).toBeLessThanOrEqual(MOST_CALLS);
        counts.push(`${name} ${calls}`);
      }
      await annotate(`${state}: ${counts.join(", ")}`);
    }
  });
});

test("a cold router does not find 64 shards of nine replicas too large to poll", async () => {
  const rig = await Rig.formed({
    shards: LIMITS.shards,
    rule: "grid",
    replicas: times(9, (index) => THREE[index % 3]),
  });
  rig.router.restart();
  const [serve, served] = LARGEST.status;
  expect((await invoke(rig, serve)).answer).toEqual(served);
});

describe("when the host runs out of calls", () => {
  const limits = [0, 5, 20, 28, 33, 35, 45];

  test.each(limits)("after %i, each answer of a batch is true", async (limit) => {
    const rig = await Rig.formed({ shards: 8 });
    const commands = puts(64, "v");
    const { answer } = await invoke(rig, (store) => store.execute(commands), limit);
    expect(await rig.brokenPromises(commands, answer)).toEqual([]);
  });

  test.each(limits)("after %i, a transaction is whole or absent, and its resend settles it", async (limit) => {
    const rig = await Rig.formed({ shards: 8 });
    const ops = puts(64, "v");
    const { answer } = await invoke(rig, (store) => store.transact({ checks: [], ops }, CLIENT), limit);
    const allowed = { committed: [64], outcome_unknown: [0, 64] }[outcomeOf(answer)] ?? [0];
    expect(allowed).toContain((await rig.contents()).size);
    expect(outcomeOf(await rig.transact(ops, { ...CLIENT, resendAfterMs: 31_000 }))).toBe("committed");
    expect((await rig.contents()).size).toBe(64);
  });

  test("a list fails, and never passes for a shorter one", async () => {
    const rig = await Rig.formed({ shards: 8 });
    await rig.execute(puts(64, "v"));
    const { answer } = await invoke(
      rig,
      (store) => store.list({ prefix: "", after: null, limit: 99, values: false }),
      9,
    );
    expect(answer.kind).toBe("failed");
  });
});

test("no node spends the limit on forming a store, or on one check or alarm of the largest shard", async () => {
  const rig = new Rig({ rule: "grid", replicas: times(LIMITS.replicas, (index) => THREE[index % 3]) });
  const calls = new Map();
  let most = 0;
  rig.world.observe({
    rang: ({ name }) => calls.delete(name),
    sent: ({ from }) => {
      calls.set(from.name, (calls.get(from.name) ?? 0) + 1);
      most = Math.max(most, calls.get(from.name));
    },
  });
  const steps = [
    () => {},
    () => rig.execute(puts(20, "v")),
    () => rig.replicas[0].stop(),
    () => rig.replicas[0].start(),
  ];
  const epochs = [];
  for (const step of steps) {
    await step();
    calls.clear();
    epochs.push((await rig.check()).epoch);
  }
  expect(epochs).toEqual([0, 0, 1, 2]);
  expect(most).toBeLessThanOrEqual(MOST_CALLS);
});
