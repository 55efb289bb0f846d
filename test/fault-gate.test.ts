import { afterEach, expect, test, vi } from "vitest";
import { FaultGate } from "../durable-objects/fault-gate.ts";
import { Timers } from "../durable-objects/timers.ts";

afterEach(() => vi.useRealTimers());

// A few hundred stacks keep `wrangler dev` from reading workerd's log for long enough to stop every request.
test.each(["down", "hang"])("a call that the drill %s fails has no stack to print", async (fault) => {
  vi.useFakeTimers();
  const gate = new FaultGate({ kv: new Map([["fault", { fault, untilMs: Date.now() + 60_000 }]]) }, new Timers(), true);
  const thrown = gate.carry(() => "a reply").catch((error) => error);
  await vi.runAllTimersAsync();
  expect(await thrown).toMatch(/^A drill has/);
});
