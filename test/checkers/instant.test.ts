import { expect, test } from "vitest";
import { checkInstant } from "./instant.ts";

const put = (value, startMs, endMs) => ({
  input: { kind: "put", value },
  output: { kind: "written", version: value },
  startMs,
  endMs,
});

const HISTORY = new Map([
  ["x", [put("1", 0, 1), put("2", 10, 11)]],
  [
    "y",
    [put("1", 0, 1), put("2", 20, 21), { input: { kind: "put", value: "3" }, startMs: 40, endMs: 50, isVoid: true }],
  ],
]);

const isAllowed = (held, fromMs, untilMs) => {
  const read = (key) => ({ kind: "found", version: held[key], value: held[key] });
  return checkInstant(HISTORY, { fromMs, untilMs, read }).length === 0;
};

test("a copy may be any one instant of its stretch", () => {
  expect(["11", "21", "22"].map(([x, y]) => isAllowed({ x, y }, 5, 30))).toEqual([true, true, true]);
});

test("a copy may not mix instants, though each key alone is explained", () => {
  expect(isAllowed({ x: "1", y: "2" }, 5, 30)).toBe(false);
});

test("a copy has what was acknowledged before it, and nothing begun after it", () => {
  expect(isAllowed({ x: "1", y: "1" }, 12, 30)).toBe(false);
  expect(isAllowed({ x: "2", y: "2" }, 5, 19)).toBe(false);
});

test("a write that comes to nothing may be in a copy only while it is under way", () => {
  expect(isAllowed({ x: "2", y: "3" }, 45, 46)).toBe(true);
  expect(isAllowed({ x: "2", y: "3" }, 51, 60)).toBe(false);
});
