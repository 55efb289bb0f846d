import { describe, expect, test, vi } from "vitest";
import { Gatherer } from "../../../protocol/network/gatherer.ts";
import { scenario } from "../scenario.ts";
import { until } from "./mishaps.ts";
import { op, times } from "./script.ts";
import { append, speculator, tracesOf } from "./speculators.ts";

/** Three appends start in one tick, each to a key of its own. The first request carries the others' messages. */
async function startTogether() {
  const script = await scenario({ replicas: 3 });
  const { router } = await speculator(script);
  router.mergesCalls = true;
  const traces = tracesOf(script.world);
  const answers = times(3, (index) => router.request((store) => store.execute([op(`k${index}`, append("X"))])));
  const [carrier] = router.requests;
  return { ...script, traces, carrier, others: Promise.all(answers.slice(1)) };
}

async function expectServed({ store, world, others }) {
  const startMs = world.clock.nowMs;
  expect((await world.clock.finish(others)).flat()).toMatchObject([{ kind: "written" }, { kind: "written" }]);
  expect(world.clock.nowMs - startMs).toBeLessThan(1000);
  expect([await store.get("k1"), await store.get("k2")]).toEqual(["X", "X"]);
}

test("messages that are ready together share one call to each replica", async () => {
  const script = await startTogether();
  await script.world.clock.finish(script.others);
  expect(script.traces.filter((event) => event === "call.merged")).toHaveLength(3);
  await expectServed(script);
});

describe("requests whose carrier dies are served, and applied once", () => {
  test("if it dies before their call has left", async () => {
    const script = await startTogether();
    script.carrier.kill();
    await expectServed(script);
  });

  test("if it dies while their call is on its way", async () => {
    const script = await startTogether();
    await until(script.world, "call.merged");
    await script.sleep(1);
    script.carrier.kill();
    await expectServed(script);
  });
});

describe("requests whose carrier hears nothing, and tries again in step with them, are served", () => {
  /** Starts one request for each op in one tick. The first one's calls go nowhere. Gives the others' results. */
  async function besideDeafCarrier({ world }, router, ops) {
    router.mergesCalls = true;
    const answers = ops.map((one, index) =>
      router.request((store, process) => {
        if (index === 0) process.call = () => new Promise(() => {});
        return store.execute([one]);
      }),
    );
    return (await world.clock.finish(Promise.all(answers.slice(1)))).flat();
  }

  test.for([
    ["reads", { kind: "get" }, "absent"],
    ["writes", append("X"), "written"],
  ])("%s, at their first resend", async ([, input, kind]) => {
    const script = await scenario({ replicas: 3 });
    const { router } = await speculator(script);
    const startMs = script.world.clock.nowMs;
    const ops = times(3, (index) => op(`k${index}`, input));
    expect(await besideDeafCarrier(script, router, ops)).toMatchObject([{ kind }, { kind }]);
    expect(script.world.clock.nowMs - startMs).toBeLessThan(1000);
  });

  test("writes to a hot key, at their second hand-over", async () => {
    const script = await scenario({ replicas: 3 });
    const { world, store } = script;
    const { router } = await speculator(script);
    const contend = () => Promise.all(times(4, () => router.request((one) => one.execute([op("hot", append("X"))]))));
    await world.clock.finish(contend());
    // So that the key is still hot when the first hand-over is given up.
    world.clock.after(world.tuning.combinerWaitMs - world.tuning.hotMs / 2, contend);
    const traces = tracesOf(world);
    const startMs = world.clock.nowMs;
    const ops = ["deaf", "Y", "Y"].map((value) => op("hot", append(value)));
    expect(await besideDeafCarrier(script, router, ops)).toMatchObject([{ kind: "written" }, { kind: "written" }]);
    expect(traces).toContain("combiner.bypassed");
    expect(world.clock.nowMs - startMs).toBeLessThan(2 * world.tuning.combinerWaitMs);
    expect(await store.get("hot")).toBe("XXXXXXXXYY");
  });
});

test("requests that wait for slow replicas go on sharing calls", async () => {
  const script = await scenario({ replicas: 3 });
  const { world } = script;
  const { router } = await speculator(script);
  router.mergesCalls = true;
  world.network.obstruct(({ from }) => (from === router ? 500 : undefined));
  const traces = tracesOf(world);
  const callers = new Set();
  world.observe({ sent: ({ request }, process) => void (request.type === "read" && callers.add(process)) });
  const reads = times(50, (index) => router.request((store) => store.execute([op(`k${index}`, { kind: "get" })])));
  expect((await world.clock.finish(Promise.all(reads))).flat()).toMatchObject(times(50, () => ({ kind: "absent" })));
  expect(traces.filter((event) => event === "round.resent")).toHaveLength(50);
  expect(callers.size).toBe(2);
});

test("a dead request's write is not carried by a request that comes minutes later", async () => {
  const script = await scenario({ replicas: 3 });
  const { store, world, sleep } = script;
  const { router } = await speculator(script);
  router.mergesCalls = true;
  const queued = vi.spyOn(Gatherer.prototype, "add");
  router.request((one) => one.execute([op("dead", append("X"))]));
  // Its messages are queued once the promises of this tick have run.
  await new Promise(setImmediate);
  expect(queued.mock.calls.length).toBeGreaterThan(0);
  queued.mockRestore();
  for (const request of router.requests) request.kill();
  await sleep(400_000);
  await world.clock.finish(router.request((one) => one.execute([op("alive", append("X"))])));
  await sleep(20_000);
  expect([await store.get("dead"), await store.get("alive")]).toEqual([null, "X"]);
});
