import { expect, test } from "vitest";
import { Gatherer } from "../../../protocol/network/gatherer.ts";

test("a load leaves with its first carrier, however late a busy thread runs that one's timer", () => {
  let nowMs = 0;
  const timers = [];
  const host = { now: () => nowMs, after: (_, action) => timers.push(action), background() {} };
  const carried = [];
  const gatherer = new Gatherer(() => true);
  for (const item of ["a", "b", "c"]) {
    gatherer.add(host, "node", item, async (items) => carried.push(items));
    nowMs += 60;
  }

  timers.shift()();
  expect(carried).toEqual([["a", "b", "c"]]);
  for (const timer of timers) timer();
  expect(carried).toHaveLength(1);
});
