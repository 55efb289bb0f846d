import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { abandon, hinder, NO_UPKEEP, readWithout, untilSent } from "./mishaps.ts";
import { times } from "./script.ts";
import { abandonSpeculation, append, put, speculator, tracesOf } from "./speculators.ts";
import { avoiding, holdBack, startWrite } from "./stalled.ts";

/** All three replicas have had "-", and c alone has an unfinished append after it. */
async function withUnfinished() {
  const script = await scenario({ replicas: 3 }, NO_UPKEEP);
  await script.store.put("k", "-");
  await abandon(script, "k", append("X"), { reaching: [script.nodes[2]] });
  return script;
}

describe("a speculation has not won", () => {
  test("while one replica has not answered", async () => {
    const script = await withUnfinished();
    const [a, , c] = script.nodes;
    const writer = await speculator(script);
    hinder(script.world, { from: [writer.router], to: [c] });
    await writer.send("k", append("Y"));
    expect(await readWithout(script, "k", a)).toBe("-Y");
  });

  test("when the replicas made different records", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    await script.store.put("k", "0");
    await avoiding(script, script.nodes[0]).put("k", "10");
    const writer = await speculator(script);
    expect(await writer.send("k", { kind: "increment", by: "1" })).toMatchObject({ counter: "11" });
  });
});

describe("a reader", () => {
  test.for(["at once", "after a restart"])("writes back a record that only a quorum made, %s", async (when) => {
    const script = await withUnfinished();
    const [a, b, c] = script.nodes;
    await abandonSpeculation(script, "k", append("Y"), { reaching: [a, b] });
    if (when === "after a restart") for (const node of [a, b]) node.restart();
    expect(await readWithout(script, "k", c)).toBe("-Y");
    expect(await readWithout(script, "k", a)).toBe("-Y");
  });

  test("needs no write-back for a record that all made", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    await abandonSpeculation(script, "k", put("v"), { reaching: script.nodes });
    const traces = tracesOf(script.world);
    expect(await script.coldRouter().get("k")).toBe("v");
    expect(traces).toContain("read.made-everywhere");
    expect(traces).not.toContain("read.write-back");
  });

  test("does not take a replica that was sent a copy for one that made it", async () => {
    const script = await scenario({ replicas: 3 });
    const { store, nodes, sleep, coldRouter } = script;
    const [a] = nodes;
    await store.put("k", "-");
    await abandonSpeculation(script, "k", append("X"), { reaching: [a] });
    // The rival has its promises from b and c, which have not seen the "X". Its accepts are slow, and a's copies are not.
    await abandon(script, "k", append("Y"), { reaching: nodes, avoiding: [a], lateMs: 5000 });
    await sleep(3000);
    expect(await coldRouter().get("k")).toBe("-X");
    await sleep(3000);
    expect(await coldRouter().get("k")).toBe("-X");
  });
});

test("the accept after a speculation that won unseen keeps its version and its expiry", async () => {
  const script = await scenario({ replicas: 3 }, NO_UPKEEP);
  const { world, nodes, coldRouter } = script;
  const { router } = await speculator(script);
  world.network.obstruct(({ from, request }) =>
    from.name === nodes[2].name && request?.type === "speculate" ? "error" : undefined,
  );
  holdBack(world, router, "accept", 200);
  const { result } = startWrite(world, "k", { ...put("v"), ttlMs: 60_000 }, router);
  await untilSent(world, router, "accept");
  const early = await coldRouter().send("k", { kind: "get" });
  expect(await result()).toEqual({ kind: "written", version: early.version });
  expect(await coldRouter().send("k", { kind: "get" })).toEqual(early);
});

test("nothing is speculated until every member speaks wire version 2", async () => {
  const script = await scenario({ replicas: 3 });
  const { store, world, nodes, epoch } = script;
  let isOld = true;
  world.observe({
    replied({ to }, reply) {
      if (isOld && to.name === nodes[2].name && reply?.wire) delete reply.wire;
    },
  });
  nodes[2].wipe();
  await store.check();
  expect(epoch().replicas.map(({ wire }) => wire)).toEqual([2, 2, undefined]);

  const types = new Set();
  world.observe({ sent: ({ request }) => void types.add(request.type) });
  await (await speculator(script)).put("k", "beside the old");
  expect(types).not.toContain("speculate");

  isOld = false;
  await store.check();
  await (await speculator(script)).put("k", "among the new");
  expect(types).toContain("speculate");
});

test.for([
  { replicas: 3 },
  { replicas: 5, dynamic: true },
  { replicas: 3, votes: [2, 1, 1] },
  { replicas: 2, rule: "witness" },
  { replicas: 4, rule: "robust" },
  { replicas: 3, read: 1, write: 3 },
])("speculation wins beside every replica, and falls back beside a stale one, under %j", async (rule) => {
  const script = await scenario(rule, NO_UPKEEP);
  const traces = tracesOf(script.world);
  for (const letter of "ab") await (await speculator(script)).send("k", append(letter));
  expect(traces.filter((event) => event.startsWith("write."))).toEqual(times(2, () => "write.speculation-won"));

  await abandonSpeculation(script, "k", append("c"), { reaching: [script.nodes.at(-1)] });
  await (await speculator(script)).send("k", append("d"));
  expect(traces).toContain("write.speculation-fell-back");
  expect(await script.coldRouter().get("k")).toBe("abcd");
});
