import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Timers } from "../durable-objects/timers.ts";

beforeEach(() => vi.useFakeTimers({ now: 0 }));
afterEach(() => vi.useRealTimers());

test("a timer is due from when the clock reaches it until the clock has passed it", () => {
  const timers = new Timers();
  const dueInside = [];
  timers.after(100, () => dueInside.push(timers.isAnyDue()));
  vi.advanceTimersByTime(99);
  expect(timers.isAnyDue()).toBe(false);

  // As after a pause: the clock has been let up to the timer, which has yet to run.
  vi.setSystemTime(100);
  expect([timers.isAnyDue(), dueInside]).toEqual([true, []]);
  vi.runAllTimers();
  expect([timers.isAnyDue(), dueInside]).toEqual([true, [true]]);
  vi.advanceTimersByTime(1);
  expect(timers.isAnyDue()).toBe(false);
});

test("a fraction of a millisecond does not hide a timer at which the clock has stopped", () => {
  const timers = new Timers();
  timers.after(437.5, () => {});
  vi.setSystemTime(437);
  expect(timers.isAnyDue()).toBe(true);
});

test("a cancelled timer is not due and never runs, and leaves its twin alone", () => {
  const timers = new Timers();
  const ran = [];
  const cancel = timers.after(10, () => ran.push("cancelled"));
  timers.after(10, () => ran.push("twin"));
  cancel();
  vi.setSystemTime(10);
  expect(timers.isAnyDue()).toBe(true);
  vi.advanceTimersByTime(11);
  expect([timers.isAnyDue(), ran]).toEqual([false, ["twin"]]);
});

test("a timer that throws is not due for ever", () => {
  const timers = new Timers();
  timers.after(10, () => {
    throw new Error("a bug");
  });
  expect(() => vi.runAllTimers()).toThrow("a bug");
  vi.advanceTimersByTime(1);
  expect(timers.isAnyDue()).toBe(false);
});
