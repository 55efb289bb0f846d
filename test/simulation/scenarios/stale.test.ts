import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { textOf } from "../translate.ts";
import { hinder, NO_UPKEEP, untilSent } from "./mishaps.ts";
import { abandonSpeculation, put, speculator } from "./speculators.ts";
import { startWrite } from "./stalled.ts";

async function readStale(store) {
  const result = await store.request((router) => router.readStale("k"));
  return result.kind === "found" ? textOf(result.entry.value) : null;
}

/** The nearest replica alone has made "tentative" out of "old". */
async function withTentative() {
  const script = await scenario({ replicas: 3 }, NO_UPKEEP);
  await script.store.put("k", "old");
  await abandonSpeculation(script, "k", put("tentative"), { reaching: [script.nodes[0]] });
  return script;
}

describe("a stale read shows no tentative record", () => {
  test("and still answers with no quorum", async () => {
    const { store, nodes } = await withTentative();
    for (const node of nodes.slice(1)) node.cutOff();
    expect(await readStale(store)).toBe("old");
  });

  test("of a new key", async () => {
    const script = await scenario({ replicas: 1 }, NO_UPKEEP);
    await abandonSpeculation(script, "k", put("tentative"), { reaching: script.nodes });
    expect(await readStale(script.store)).toBeNull();
  });

  test("after a restart that loses what came before, but asks another replica", async () => {
    const { store, nodes } = await withTentative();
    nodes[0].restart();
    expect(await readStale(store)).toBe("old");
  });

  test("after a long wait and a restart, and still answers with no quorum", async () => {
    const { store, nodes, sleep } = await withTentative();
    await sleep(2000);
    nodes[0].restart();
    for (const node of nodes.slice(1)) node.cutOff();
    expect(await readStale(store)).toBe("old");
  });

  test("that came in the accept after a speculation", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { store, world, sleep } = script;
    const [, b, c] = script.nodes;
    await store.put("k", "old");
    const { router } = await speculator(script);
    hinder(world, { from: [router], to: [c] });
    hinder(world, { from: [router], to: [b], type: "accept" });
    startWrite(world, "k", put("tentative"), router);
    await untilSent(world, router, "accept");
    router.restart();
    await sleep(50);
    expect(await readStale(store)).toBe("old");
  });
});

test("a stale read shows a speculation that has won, at once to its writer and with no quorum", async () => {
  const script = await scenario({ replicas: 3 }, NO_UPKEEP);
  const writer = await speculator(script);
  await writer.put("k", "new");
  expect(await readStale(writer)).toBe("new");
  script.nodes[0].restart();
  for (const node of script.nodes.slice(1)) node.cutOff();
  expect(await readStale(script.coldRouter())).toBe("new");
});
