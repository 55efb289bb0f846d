import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { NO_UPKEEP, readWithout } from "./mishaps.ts";
import { batch, newRouter, op, resendOf } from "./script.ts";
import { abandonSpeculation, append, put, speculator } from "./speculators.ts";

test("a replica does not disown a speculation because an accept has built on it", async () => {
  const script = await scenario({ replicas: 3 });
  const { world, nodes, coldRouter, sleep } = script;
  const sent = [];
  world.observe({ sent: (call) => call.request.type === "speculate" && sent.push(call) });
  await (await speculator(script)).send("k", append("X"));
  await sleep(100);
  await coldRouter().send("k", append("Y"));
  expect(sent).toHaveLength(nodes.length);

  const [{ to, request }] = sent;
  const repeat = await world.clock.finish(newRouter(world).request((_, process) => process.call(to, request)));
  expect(repeat.body.views).toMatchObject([{ rival: expect.any(String), declined: false }]);
});

test("a speculation that only stores a refusal leaves a large value whole", async () => {
  const script = await scenario({ replicas: 3 });
  const large = ".".repeat(5000);
  await script.store.put("k", large);
  const writer = await speculator(script);
  const sent = [];
  script.world.observe({ sent: ({ request }) => sent.push(request.type) });
  const [result] = await batch(writer, [op("k", put("refused", { kind: "absent" }))], resendOf("mine", 100));
  expect(result).toMatchObject({ code: "condition_failed" });
  expect(await script.coldRouter().get("k")).toBe(large);
  expect(sent).toContain("speculate");
});

test("what one speculation makes of two rival speculations is not taken for one record", async () => {
  const script = await scenario({ replicas: 3 }, NO_UPKEEP);
  const { store, nodes, sleep } = script;
  const [a, b, c] = nodes;
  await store.put("k", "-");
  await sleep(100);
  await abandonSpeculation(script, "k", append("F"), { reaching: [a] });
  await abandonSpeculation(script, "k", append("G"), { reaching: [b, c] });
  await abandonSpeculation(script, "k", append("X"), { reaching: nodes });
  const first = await script.coldRouter().get("k");
  expect(["-FX", "-GX"]).toContain(first);
  expect([await readWithout(script, "k", a), await readWithout(script, "k", b)]).toEqual([first, first]);
});
