import { expect, test } from "vitest";
import { checkListAppend } from "./list-append.ts";

const append = (key, element) => ({ kind: "append", key, element });
const read = (key, ...elements) => ({ kind: "read", key, elements });
const during = (...steps) => ({ outcome: "committed", steps, startMs: 0, endMs: 10 });
const later = (...steps) => ({ outcome: "committed", steps, startMs: 20, endMs: 30 });
const ending = (outcome, ...steps) => ({ ...during(...steps), outcome });

// biome-ignore format: one history a line
test.for([
  ["a serial history", [during(append("x", "1"), read("x", "1")), later(read("x", "1"), append("x", "2"))]],
  ["a concurrent read that misses a write", [during(append("x", "1")), during(read("x")), later(read("x", "1"))]],
  ["an unknown write that never lands", [ending("unknown", append("x", "1")), later(read("x"))]],
  ["an unknown write that lands late", [ending("unknown", append("x", "1")), during(read("x")), later(read("x", "1"))]],
])("accepts %s", ([, history]) => expect(checkListAppend(history)).toEqual([]));

// biome-ignore format: one history a line
test.for([
  ["a write cycle", /write-write/, [during(append("x", "1"), append("y", "1")), during(append("x", "2"), append("y", "2")), later(read("x", "1", "2"), read("y", "2", "1"))]],
  ["circular information flow", /write-read/, [during(append("x", "1"), read("y", "1")), during(append("y", "1"), read("x", "1"))]],
  ["write skew", /read-write/, [during(read("x"), append("y", "1")), during(read("y"), append("x", "1"))]],
  ["half a transaction", /cycle/, [during(append("x", "1"), append("y", "1")), during(read("x", "1"), read("y"))]],
  ["half an unknown transaction", /cycle/, [ending("unknown", append("x", "1"), append("y", "1")), later(read("x", "1"), read("y"))]],
  ["an intermediate read", /cycle/, [during(append("x", "1"), append("x", "2")), during(read("x", "1"))]],
  ["a stale read, which is serializable but not strictly", /real-time/, [during(append("x", "1")), later(read("x"))]],
  ["an aborted read", /aborted/, [ending("aborted", append("x", "1")), later(read("x", "1"))]],
  ["an element from nowhere", /never written/, [during(read("x", "1"))]],
  ["a repeated element", /twice/, [during(append("x", "1")), later(read("x", "1", "1"))]],
  ["a fork", /both/, [during(append("x", "1")), during(append("x", "2")), during(read("x", "1")), during(read("x", "2"))]],
  ["a transaction that misses its own write", /itself/, [during(append("x", "1"), read("x"))]],
])("rejects %s", ([, anomaly, history]) => expect(checkListAppend(history).join()).toMatch(anomaly));

test("follows a chain of 50,000 transactions to the one stale read", () => {
  const history = Array.from({ length: 50_000 }, (_, index) => ({
    ...during(append(`k${index}`, "1")),
    startMs: 2 * index,
    endMs: 2 * index + 1,
  }));
  expect(checkListAppend(history)).toEqual([]);
  expect(checkListAppend([...history, { ...during(read("k0")), startMs: 1e6, endMs: 1e6 }])).toHaveLength(1);
});
