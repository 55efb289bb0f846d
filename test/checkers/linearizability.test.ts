import { existsSync, readdirSync, readFileSync } from "node:fs";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { checkLinearizable } from "./linearizability.ts";

const register = {
  initial: "nil",
  identify: (state) => state,
  isRead: ({ input, output }) => input.kind === "read" || output === "fail",
  effect: ({ input }) => JSON.stringify(input),
  step(state, { input, output }) {
    if (input.kind === "read") return output === state ? [state] : [];
    if (input.kind === "write") return [input.to];
    if (output === "fail") return state === input.from ? [] : [state];
    return state === input.from ? [input.to] : [];
  },
};

const write = (to, startMs, endMs) => ({ input: { kind: "write", to }, output: "ok", startMs, endMs });
const lostWrite = (to, startMs) => ({ input: { kind: "write", to }, startMs, endMs: Number.POSITIVE_INFINITY });
const read = (output, startMs, endMs) => ({ input: { kind: "read" }, output, startMs, endMs });
const verdictOf = (...history) => checkLinearizable(register, history).kind;

test("a read that overlaps a write may see either value, and a later one only the new", () => {
  expect(verdictOf(write("1", 0, 5), read("nil", 1, 2), read("1", 3, 4))).toBe("linearizable");
  expect(verdictOf(write("1", 0, 5), read("1", 1, 2), read("nil", 3, 4))).toBe("violation");
  expect(verdictOf(write("1", 0, 1), read("nil", 2, 3))).toBe("violation");
});

test("an unknown write happens late or never, but not early and not twice", () => {
  expect(verdictOf(lostWrite("1", 0), read("nil", 8, 9))).toBe("linearizable");
  expect(verdictOf(lostWrite("1", 0), write("2", 1, 2), read("1", 8, 9))).toBe("linearizable");
  expect(verdictOf(read("1", 0, 1), lostWrite("1", 2))).toBe("violation");
  expect(verdictOf(lostWrite("1", 0), read("1", 1, 2), write("2", 3, 4), read("1", 5, 6))).toBe("violation");
});

test("operations of one request keep their order", () => {
  const first = write("1", 0, 1);
  expect(verdictOf(first, write("2", 0, 1), read("1", 2, 3))).toBe("linearizable");
  expect(verdictOf(first, { ...write("2", 0, 1), follows: first }, read("1", 2, 3))).toBe("violation");
});

test("a violation names the operation that nothing explains", () => {
  const stale = read("1", 4, 5);
  const verdict = checkLinearizable(register, [write("1", 0, 1), write("2", 2, 3), stale, read("2", 6, 7)]);
  expect(verdict).toEqual({ kind: "violation", state: "2", stuck: [stale] });
});

test("a search that runs out of steps does not pass", () => {
  const history = Array.from({ length: 12 }, (_, index) => write(`${index}`, 0, 1));
  expect(checkLinearizable(register, [...history, read("x", 2, 3)], 100).kind).toBe("undecided");
});

test("agrees with trying every order", () => {
  const anyOrderWorks = (state, rest) =>
    rest.every(({ output }) => output === undefined) ||
    rest.some((next) => {
      const others = rest.filter((other) => other !== next);
      if (others.some(({ endMs }) => endMs < next.startMs)) return false;
      return register.step(state, next).some((after) => anyOrderWorks(after, others));
    });
  const value = fc.constantFrom("nil", "1", "2");
  const operation = fc
    .tuple(fc.nat(5), value, value, fc.nat(8), fc.nat(4))
    .map(([choice, from, to, startMs, lengthMs]) => {
      const swap = { input: { kind: "cas", from, to }, startMs, endMs: startMs + lengthMs };
      return [
        read(to, startMs, swap.endMs),
        write(to, startMs, swap.endMs),
        lostWrite(to, startMs),
        { ...swap, output: "ok" },
        { ...swap, output: "fail" },
        { ...swap, endMs: Number.POSITIVE_INFINITY },
      ][choice];
    });
  const agrees = (history) => (verdictOf(...history) === "linearizable") === anyOrderWorks("nil", history);
  fc.assert(fc.property(fc.array(operation, { maxLength: 7 }), agrees), { numRuns: 5000, seed: 1 });
});

function parseJepsenLog(text) {
  const history = [];
  const pending = new Map();
  const lines = text.matchAll(/ - (\d+)\s+:(\w+)\s+:(\w+)\s+(?:\[(\S+) )?([^\s\]]+)/g);
  for (const [atMs, [, client, phase, kind, from, to]] of [...lines].entries()) {
    if (phase === "invoke") {
      pending.set(client, { input: { kind, from, to }, startMs: atMs, endMs: Number.POSITIVE_INFINITY });
      history.push(pending.get(client));
    } else if (to !== ":timed-out") {
      Object.assign(pending.get(client), { endMs: atMs, output: kind === "read" ? to : phase });
    }
  }
  return history;
}

const LOGS = new URL("../../../shared/data/histories/", import.meta.url);

test("gives Porcupine's verdict on 102 Jepsen logs of etcd", ({ skip }) => {
  skip(!existsSync(LOGS), "../shared/data/histories is absent");
  const verdicts = readdirSync(LOGS)
    .map((name) => ({ name, history: parseJepsenLog(readFileSync(new URL(name, LOGS), "utf8")) }))
    .filter(({ history }) => history.length > 0)
    .map(({ name, history }) => ({ log: Number(name.match(/\d+/)), verdict: verdictOf(...history) }));
  const logsThatAre = (kind) => verdicts.filter(({ verdict }) => verdict === kind).map(({ log }) => log);
  expect(logsThatAre("linearizable")).toEqual([
    2, 5, 7, 18, 25, 31, 38, 45, 48, 49, 51, 53, 56, 67, 75, 76, 80, 87, 92, 98, 100, 101, 102,
  ]);
  expect(logsThatAre("violation")).toHaveLength(79);
});
