import { expect, test } from "vitest";
import { Budget, TooLarge } from "../../planner/budget.ts";
import { stationary } from "../../planner/stationary.ts";

function queue(size, ratio) {
  const steps = Array.from({ length: size - 1 }, (_, state) => [
    [state, state + 1, ratio],
    [state + 1, state, 1],
  ]);
  return stationary(size, steps.flat());
}

test("a share of 1e-200 has all of its digits", () => {
  expect(queue(41, 1e-5)[40] / ((1 - 1e-5) * 1e-200)).toBeCloseTo(1, 12);
});

test("a chain that is almost never in its first state does not overflow", () => {
  expect(queue(41, 1e10)[40]).toBeCloseTo(1 - 1e-10, 14);
});

test("states that are never returned to get no share", () => {
  const shares = stationary(3, [
    [0, 1, 1],
    [1, 2, 1],
    [2, 1, 3],
  ]);
  expect([...shares]).toEqual([0, 0.75, 0.25]);
});

test("a chain beyond the budget is refused before its matrix is allocated", () => {
  expect(() => stationary(1_000_000, [], new Budget())).toThrow(TooLarge);
});
