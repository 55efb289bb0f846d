import { describe, expect, test } from "vitest";
import { Carrier } from "../../../protocol/nodes/coordinator/carry.ts";
import { scenario } from "../scenario.ts";
import { hinder, NO_UPKEEP } from "./mishaps.ts";
import { batch, HOUR_MS, newRouter, op, rowsAt, times } from "./script.ts";
import { avoiding, coordinatorOf } from "./stalled.ts";

// A change of epoch carries three times, so one carry that fell short would be hidden by the next.
describe("one carry gives every target every key", () => {
  const COUNT = 80;

  async function withKeysAtFirst(tuning) {
    const script = await scenario({ replicas: 3, read: 3, write: 1, copies: 1 }, { ...NO_UPKEEP, ...tuning });
    hinder(script.world, { type: "accept", to: script.nodes.slice(1) });
    const puts = times(COUNT, (index) => op(`k${index}`, { kind: "put", value: ".".repeat(600) }));
    await batch(script.store, puts);
    return script;
  }

  /** The number of keys that each target holds afterwards. */
  async function carry({ world, epoch }, sources, targets) {
    const work = newRouter(world).request((_, host) =>
      new Carrier(coordinatorOf(epoch()), host, epoch()).carry(sources, targets, () => false),
    );
    expect(await world.clock.finish(work)).toBe("carried");
    return targets.map((target) => rowsAt(world, target, "value IS NOT NULL"));
  }

  test("when a link breaks after the first of several pushes", async () => {
    const script = await withKeysAtFirst({ feedPageKeys: 2 });
    const { world, epoch } = script;
    const [a, b, c] = epoch().replicas;
    world.observe({ returned: ({ request }) => request.type === "push" && hinder(world, { from: [a], to: [b] }) });
    expect(await carry(script, [a], [b, c])).toEqual([COUNT, COUNT]);
  });

  test("when a page has no room for all that was asked for", async () => {
    const script = await withKeysAtFirst({ pageBytes: 40_000 });
    const [a, b] = script.epoch().replicas;
    expect(await carry(script, [a], [b])).toEqual([COUNT]);
  });

  test("when a relay sends its own keys before it has those that it must pass on", async () => {
    const script = await withKeysAtFirst({});
    const [a, b, c] = script.epoch().replicas;
    hinder(script.world, { from: [a], to: [c] });
    expect(await carry(script, [a, b], [b, c])).toEqual([COUNT, COUNT]);
  });
});

test("a replica that discarded its data is sent again what it had been sent before", async () => {
  const { store, world, nodes, sleep, epoch } = await scenario({ replicas: 2, rule: "witness", spares: ["oc"] });
  const [a, b] = nodes;
  // With no notice, a passes the write on, and notes how far b has come.
  const restore = hinder(world, { type: "settle" });
  await store.put("k", "kept");
  await sleep(5000);
  restore();
  await store.put("garbage", "v");
  await store.delete("garbage");
  await sleep(1.1 * HOUR_MS);
  b.cutOff();
  await store.check();
  expect(epoch().purge.epoch).toBe(1);

  b.reconnect();
  await store.check();
  a.cutOff();
  expect(await store.get("k")).toBe("kept");
});

test("a recovery waits for a survivor that can call nobody, since it may hold a patch", async () => {
  const script = await scenario({ replicas: 5, copies: 1 }, NO_UPKEEP);
  const { store, world, nodes } = script;
  const [a, b, c, d, e] = nodes;
  for (const [key, other] of [
    ["only at a", e],
    ["only at e", a],
  ]) {
    await avoiding(script, d, other).put(key, ".".repeat(3000));
    await avoiding(script, b, c).send(key, { kind: "append", value: "X" });
  }
  a.cutOff();
  const heal = hinder(world, { from: [e] });
  await store.recover();
  heal();
  await store.recover();
  expect((await store.get("only at a")).slice(3000)).toBe("");
  expect((await store.get("only at e")).slice(3000)).toBe("X");
});
