import { expect, test } from "vitest";
import { TUNING } from "../../../protocol/network/tuning.ts";
import { NodeClock } from "./node-clock.ts";
import { World } from "./world.ts";

test.for([
  ["changed its rate", (clock) => clock.runAt(1)],
  ["stepped forward", (clock) => (clock.skewMs += 3000)],
])("after a pause, timers keep their order on a clock that has %s", async ([, disturb]) => {
  const world = new World({ tuning: TUNING });
  const clock = new NodeClock(world);
  const fired = [];
  clock.runAt(1.05);
  clock.after(100, () => clock.after(200, () => fired.push("later")));
  clock.after(200, () => fired.push("sooner"));
  const resume = clock.pause();
  await world.clock.run(10_000);
  disturb(clock);
  resume();
  await world.clock.run(1000);
  expect(fired).toEqual(["sooner", "later"]);
});
