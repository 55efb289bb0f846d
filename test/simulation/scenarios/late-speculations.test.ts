import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { hinder, NO_UPKEEP, readWithout, untilSent } from "./mishaps.ts";
import { batch, op, times } from "./script.ts";
import { append, put, speculator, tracesOf } from "./speculators.ts";

test("a late speculation is not applied again because its router had an older ticket", async () => {
  const script = await scenario({ replicas: 3 }, NO_UPKEEP);
  const { world, nodes, coldRouter, sleep } = script;
  const [a, b, c] = nodes;
  const store = coldRouter();
  const router = world.routers.at(-1);
  const start = (...ops) => router.request((opened) => opened.execute(ops));
  const traces = tracesOf(world);

  // A large batch wins the key. It is slow to hear so, and to leave its ticket.
  start(op("k", append("1")), ...times(8, (index) => op(`k${index}`, put("v"))));
  await untilSent(world, router, "accept");
  const hearsMs = world.clock.nowMs + 250;
  world.network.obstruct(({ to, request }) =>
    to === router && request?.type === "accept" ? Math.max(0, hearsMs - world.clock.nowMs) : undefined,
  );
  await sleep(30);

  // The next write speculates. That fails at two replicas after a while, and is long on its way to the third.
  const hindrances = [
    hinder(world, { type: "speculate", to: [a] }, 3000),
    hinder(world, { type: "speculate", to: [b, c] }, 100),
    hinder(world, { type: "speculate", to: [b, c] }),
  ];
  const second = start(op("k", append("2")), op("hot", put("v")));
  for (const end of hindrances) end();

  // Meanwhile its other key turns hot. The ticket comes while that key is with the combiner.
  for (const value of ["x", "y"]) start(op("hot", put(value)));
  hinder(world, { type: "combine" }, 300);
  await world.clock.finish(second);

  // A write on a ticket drops the receipt of the one before.
  await store.send("k", append("3"));
  expect(traces).toContain("write.ticket-won");
  await sleep(3000);
  expect(await readWithout(script, "k", c)).toBe("123");
});

test("nor because a combiner finished its write under a lower ballot, and the receipt is gone", async () => {
  const script = await scenario({ replicas: 3 }, { ...NO_UPKEEP, receiptsPerKey: 3 });
  const { world, nodes, store, sleep } = script;
  const [a, b, c] = nodes;
  // Its clock is a little fast, so its bid stays above the ballots of the next few seconds.
  const { router } = await speculator(script, 4000);
  const traces = tracesOf(world);

  hinder(world, { type: "speculate", from: [router], to: [a] }, 2000);
  hinder(world, { type: "speculate", from: [router], to: [b, c] }, 100);
  hinder(world, { type: "speculate", from: [router], to: [b, c] });
  // The two writes behind it make the key hot, so its second try goes to the combiner.
  const writes = ["1", "", ""].map((text) => router.request((opened) => opened.execute([op("k", append(text))])));
  await world.clock.finish(Promise.all(writes));

  // One round from a router that has not seen that clock pushes the receipt out.
  await batch(
    store,
    [..."234"].map((text) => op("k", append(text))),
  );
  await sleep(3000);
  expect(traces).not.toContain("combiner.bypassed");
  expect(await readWithout(script, "k", c)).toBe("1234");
});
