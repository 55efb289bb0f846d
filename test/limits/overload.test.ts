import { describe, expect, test } from "vitest";
import { times } from "../workerd/deployment.ts";
import { get, outcomeOf, outcomesOf, patch, put, Rig } from "./rig.ts";

/** Fails the chosen messages as the platform does when an object's queue is too long. Gives the cure. */
function overload({ world }, isChosen) {
  world.overloadRate = 1;
  return world.network.obstruct((trip) => (isChosen(trip) ? "error" : undefined));
}

const toReplica = ({ to }) => to.role === "replica";

describe.each(["consensus", "register"])("in %s mode", (mode) => {
  test("overloaded replicas give `overloaded`, are not hammered, and keep what they had", async () => {
    const rig = await Rig.formed({ mode, dynamic: true });
    await rig.execute([put("old", "kept")]);
    await rig.rest();
    const cure = overload(rig, toReplica);
    let calls = 0;
    rig.world.observe({ sent: () => calls++ });

    expect(await rig.outcomes([put("new", "refused")])).toEqual(["overloaded"]);
    expect(calls).toBeLessThanOrEqual(30);
    expect(await rig.outcomes([get("old")])).toEqual(["overloaded"]);
    const page = await rig.request((store) => store.list({ prefix: "", after: null, limit: 10, values: false }));
    expect(outcomeOf(page)).toBe("overloaded");

    cure();
    await rig.rest();
    expect(await rig.contents()).toEqual(new Map([["old", "kept"]]));
  });

  test("one overloaded replica of three fails nothing", async () => {
    const rig = await Rig.formed({ mode });
    overload(rig, (trip) => toReplica(trip) && trip.to.region === "enam");
    expect(await rig.outcomes([put("k", "v"), get("k")])).toEqual(["found", "written"]);
  });

  test("overload that hides a write's replies leaves it unknown, never refused", async () => {
    const rig = await Rig.formed({ mode });
    const cure = overload(rig, ({ isReply, request }) => isReply && ["accept", "store"].includes(request?.type));
    expect(await rig.outcomes([put("k", "landed")])).toEqual(["outcome_unknown"]);
    cure();
    expect(await rig.contents()).toEqual(new Map([["k", "landed"]]));
  });

  test("when half of all messages meet overload, every answer is true", async () => {
    const rig = await Rig.formed({ mode, dynamic: true, shards: 2 });
    const cure = overload(rig, () => rig.world.random.chance(0.5));
    const puts = times(100, (index) => put(`key-${index}`, `value ${index}`));
    const results = [];
    for (const command of puts) results.push(...(await rig.execute([command])));
    cure();
    await rig.rest();
    expect(outcomesOf(results)).toEqual(expect.arrayContaining(["overloaded", "written"]));
    expect(await rig.brokenPromises(puts, results)).toEqual([]);
  });
});

test("an overloaded transaction applies nothing and holds no key", async () => {
  const rig = await Rig.formed({ shards: 4 });
  const puts = times(16, (index) => put(`key-${index}`, "v"));
  const cure = overload(rig, (trip) => toReplica(trip) && trip.to.name.startsWith("s/0/"));
  expect(outcomeOf(await rig.transact(puts))).toBe("overloaded");
  cure();
  expect(await rig.contents()).toEqual(new Map());
  expect(outcomeOf(await rig.transact(puts))).toBe("committed");
});

test("a hot counter stays exact when its combiners are overloaded", async () => {
  const rig = await Rig.formed();
  overload(rig, ({ to }) => to.role === "combiner");
  const increment = () => rig.router.request((store) => store.execute([patch("n", { kind: "increment", by: "1" })]));
  const results = (await rig.world.clock.finish(Promise.all(times(8, increment)))).flat();
  expect(results.map(({ counter }) => counter).sort()).toEqual(times(8, (index) => String(index + 1)));
});
