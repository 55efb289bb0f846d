import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { abandon, hinder, NO_UPKEEP, readWithout, untilSent } from "./mishaps.ts";
import { abandonSpeculation, append, deafen, put, speculator } from "./speculators.ts";
import { avoiding, startWrite } from "./stalled.ts";

const ABSENT = { kind: "absent" };
const REFUSED = { code: "condition_failed" };
const UNKNOWN = { code: "outcome_unknown" };

test("a speculation whose replies are all lost has an unknown outcome", async () => {
  const script = await scenario({ replicas: 3 });
  const writer = await speculator(script);
  deafen(script.world, writer.router, script.nodes);
  await expect(writer.put("k", "v")).rejects.toMatchObject(UNKNOWN);
  expect(await script.store.get("k")).toBe("v");
});

describe("a write that a quorum declines cannot win later", () => {
  /** The key is taken, except at c, which has an unfinished delete and so applies the write. */
  async function takenAtTwo() {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    await script.store.put("k", "taken");
    await abandon(script, "k", { kind: "delete" }, { reaching: [script.nodes[2]] });
    return { script, writer: await speculator(script) };
  }

  test("through a replica whose reply was lost", async () => {
    const { script, writer } = await takenAtTwo();
    const [a, , c] = script.nodes;
    deafen(script.world, writer.router, [c]);
    await expect(writer.send("k", put("refused", ABSENT))).rejects.toMatchObject(REFUSED);
    expect(await readWithout(script, "k", a)).toBe("taken");
  });

  test("through a replica that applied the message and refused its repeat", async () => {
    const { script, writer } = await takenAtTwo();
    const { world } = script;
    const [a, , c] = script.nodes;
    const unheard = () => {};
    world.observe({
      sent(call) {
        if (call.request.type === "speculate" && call.to.name === c.name)
          world.node(call.to).receive(call, unheard, unheard);
      },
    });
    await expect(writer.send("k", put("refused", ABSENT))).rejects.toMatchObject(REFUSED);
    expect(await readWithout(script, "k", a)).toBe("taken");
  });

  test("through a message that arrives in the next epoch", async () => {
    const script = await scenario({ replicas: 3 }, NO_UPKEEP);
    const { store, world, redeclare, sleep, epoch } = script;
    const [a, , c] = script.nodes;
    await store.put("k", "taken");
    const writer = await speculator(script);
    hinder(world, { from: [writer.router], type: "speculate", to: [c] }, 5000);
    await expect(writer.send("k", put("refused", ABSENT))).rejects.toMatchObject(REFUSED);
    await store.delete("k");
    redeclare({ replicas: 3, replaceAfterSeconds: 900 });
    await store.check();
    expect(epoch().number).toBe(1);
    await sleep(5000);
    expect(await readWithout(script, "k", a)).toBeNull();
  });
});

test("a speculation's receipt is looked for from its own time, though the accept after it is stamped later", async () => {
  const script = await scenario({ replicas: 3 }, { ...NO_UPKEEP, receiptsPerKey: 1 });
  const { store, world, nodes } = script;
  const [a] = nodes;
  // A fast clock leaves a late stamp at a alone, and a high ballot on another key, which the writer then has to beat.
  const writer = await speculator(script);
  await abandonSpeculation(script, "k", append("F"), { reaching: [a], skewMs: 2000 });
  await (await speculator(script, 2500)).put("other", "v");
  await writer.put("other", "v");

  // Every replica applies the "X", and a's record is the highest. The accept of that one reaches nobody.
  const restore = hinder(world, { from: [writer.router], type: "accept" });
  const { result } = startWrite(world, "k", append("X"), writer.router);
  await untilSent(world, writer.router, "accept");
  const wake = hinder(world, { from: [writer.router] }, "silence");
  await avoiding(script, a).send("k", append("Y"));
  restore();
  wake();
  expect(await result()).toMatchObject(UNKNOWN);
  expect(await store.get("k")).toBe("XY");
});
