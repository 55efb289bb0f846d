import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { abandon, hinder, readWithout } from "./mishaps.ts";
import { batch, newRouter, op } from "./script.ts";
import { abandonSpeculation, put, speculator } from "./speculators.ts";

test("a refusal does not vouch when it rests on a copy's version, which a later record may lower", async () => {
  const script = await scenario({ replicas: 5 }, { noticeWaitMs: 200, propagateDelayMs: 50 });
  const { store, world, nodes, sleep } = script;
  const [a, b, c, d, e] = nodes;
  await store.put("k", "old");
  await sleep(500);
  // The only link between replicas is from a to b.
  hinder(world, { from: [a], to: [c, d, e] });
  hinder(world, { from: [b, c, d, e], to: nodes });

  // A delete has been prepared, and its accept will reach only b, late.
  await abandon(script, "k", { kind: "delete" }, { reaching: [b], lateMs: 2000 });
  // A fast clock gives a speculation a high version. It comes to b as a copy, with no promise.
  await abandonSpeculation(script, "k", put("ahead"), { reaching: [a], skewMs: 4000 });
  await sleep(800);

  const writer = await speculator(script);
  let speculation = null;
  world.observe({
    sent({ from, to, request }) {
      if (from === writer.router && to.name === b.name && request.type === "speculate") speculation ??= { to, request };
    },
  });
  const [answer] = await batch(writer, [op("k", put("refused", { kind: "absent" }))]);
  expect(answer).toMatchObject({ code: "condition_failed" });

  // The delete lands, and then the network repeats the speculation.
  await sleep(1500);
  const repeat = newRouter(world).request((_, process) => process.call(speculation.to, speculation.request));
  await world.clock.finish(repeat);
  expect(await readWithout(script, "k", a, e)).not.toBe("refused");
});
