import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { abandon, hinder, NO_UPKEEP, readWithout, untilSent } from "./mishaps.ts";
import { newRouter, op } from "./script.ts";
import { abandonSpeculation, append, put, speculator, tracesOf } from "./speculators.ts";
import { avoiding, holdBack, startWrite } from "./stalled.ts";

describe("a speculation is a prepare", () => {
  /** One append has its promises, and its accept is late. Another speculates meanwhile, by a clock that is `skewMs` off. */
  async function overtake(skewMs) {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { store, world } = script;
    await store.put("k", "-");
    const quick = await speculator(script, skewMs);
    const slow = newRouter(world);
    holdBack(world, slow, "accept", 250);
    const { result } = startWrite(world, "k", append("X"), slow);
    await untilSent(world, slow, "accept");
    const traces = tracesOf(world);
    await quick.send("k", append("Y"));
    expect(await result()).toMatchObject({ kind: "written" });
    return { traces, value: await store.get("k") };
  }

  test("and is refused below a promise", async () => {
    expect((await overtake(-2000)).value).toBe("-YX");
  });

  test("and shuts out an accept that was prepared before it", async () => {
    const { traces, value } = await overtake(0);
    expect(traces).toContain("write.speculation-won");
    expect(value).toBe("-YX");
  });

  test("even where its change is declined", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { store, world, nodes, sleep } = script;
    await store.put("k", "taken");
    await sleep(5000);
    const [{ router }, rival] = [await speculator(script), await speculator(script, -2000)];
    // With one replica silent the refusal needs an accept, which writes "taken" back.
    hinder(world, { from: [router], to: [nodes[2]] });
    holdBack(world, router, "accept", 250);
    const { result } = startWrite(world, "k", put("refused", { kind: "absent" }), router);
    await untilSent(world, router, "accept");
    await rival.put("k", "new");
    expect(await result()).toMatchObject({ code: "condition_failed" });
    expect(await store.get("k")).toBe("new");
  });
});

describe("a speculative record", () => {
  test.for(["an old value", "no value"])("stays below a write that its replica missed, with %s", async (base) => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const [a, , c] = script.nodes;
    if (base === "an old value") await script.store.put("k", "old");
    await avoiding(script, c).put("k", "new");
    await abandonSpeculation(script, "k", append("X"), { reaching: [c] });
    expect(await readWithout(script, "k", a)).toBe("new");
  });

  test.for(["an old value", "no value"])("outranks all that an earlier epoch left, with %s", async (base) => {
    const script = await scenario({ replicas: 5, dynamic: true }, NO_UPKEEP);
    const { store, world, epoch } = script;
    const [a, b, , , e] = script.nodes;
    if (base === "an old value") await store.put("k", "old");
    await abandon(script, "k", put("unfinished"), { reaching: [e] });
    e.cutOff();
    await store.check();
    expect(epoch().replicas).toHaveLength(4);
    const traces = tracesOf(world);
    await (await speculator(script)).put("k", "new");
    expect(traces).toContain("write.speculation-won");

    e.reconnect();
    await store.check();
    expect(epoch().replicas).toHaveLength(5);
    expect(await readWithout(script, "k", a, b)).toBe("new");
  });
});

describe("versions rise", () => {
  const shown = (store) => store.send("k", { kind: "get" });

  test("past a speculation that came as a copy, with no promise", async () => {
    const script = await scenario({ replicas: 3 });
    const [a] = script.nodes;
    await abandonSpeculation(script, "k", put("fast"), { reaching: [a], skewMs: 4900 });
    await script.sleep(3500);
    const before = await shown(avoiding(script, a));
    expect(before.kind).toBe("found");
    expect((await avoiding(script, a).put("k", "next")).version > before.version).toBe(true);
  });

  test("past what such a copy has only staged", async () => {
    const script = await scenario({ replicas: 3 }, { quietMs: 0 });
    const { world, sleep } = script;
    const [a, b, c] = script.nodes;
    const { router } = await speculator(script, 4900);
    hinder(world, { from: [router], to: [b, c] });
    router.request((store) => store.transact({ checks: [], ops: [op("k", put("fast")), op("other", put("fast"))] }));
    await untilSent(world, router, "speculate");
    router.restart();
    await sleep(3500);
    const [{ head }] = world.nodes.get(b.name).sql.run("SELECT head FROM records WHERE CAST(key AS TEXT) = 'k'");

    const answers = [];
    world.observe({ returned: ({ request }, reply) => request.type === "read" && answers.push(reply.body?.[0]) });
    const writer = newRouter(world);
    hinder(world, { from: [writer], to: [a] });
    startWrite(world, "k", put("next"), writer);
    await sleep(30);
    expect(answers[0].rival).toBe(JSON.parse(head).intent.staged.version);
  });
});

test("a replica with a mark only promises, so the accept that follows clears the mark", async () => {
  const script = await scenario({ replicas: 3, copies: 1 }, { inlineBytes: 0 });
  const [a, b] = script.nodes;
  const traces = tracesOf(script.world);
  await avoiding(script, b).put("k", "base");
  // The patch leaves only a mark, which names a. Then b gets the base too, so all three have one record.
  await abandon(script, "k", append(" patched"), { reaching: [b] });
  expect(traces).toContain("mark.placed");
  await script.sleep(3000);
  await (await speculator(script)).put("k", "new");
  expect(await readWithout(script, "k", a)).toBe("new");
});
