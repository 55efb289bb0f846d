import { expect, test } from "vitest";
import { checkKeys } from "./key-value.ts";

const get = { kind: "get" };
const put = (value, more = {}) => ({ kind: "put", value, ...more });
const append = (value) => ({ kind: "append", value });
const increment = { kind: "increment", by: "1" };
const ifVersion = (version) => ({ condition: { kind: "version", oneOf: [version] } });
const written = (version, counter) => ({ kind: "written", version, counter });
const found = (version, value) => ({ kind: "found", version, value });
const refused = (code) => ({ kind: "refused", code });
const absent = { kind: "absent" };
const unknown = undefined;

/** Runs the steps one after another, ten milliseconds apart. */
function holds(steps, skewMs = 0) {
  const history = steps.map(([input, output], index) => ({
    input,
    output,
    startMs: 10 * index,
    endMs: output === unknown ? Number.POSITIVE_INFINITY : 10 * index + 1,
  }));
  return checkKeys(new Map([["k", history]]), skewMs).length === 0;
}

const first = [put("a"), written("v2")];
const deletion = [{ kind: "delete" }, { kind: "deleted" }];
const brief = [put("a", { ttlMs: 15 }), written("v2")];
const stillThere = [get, found("v2", "a")];

// biome-ignore format: one history a line
test.for([
  ["a write, a read, a delete and a miss", [first, stillThere, deletion, [get, absent]]],
  ["a condition on the current version", [first, [put("b", ifVersion("v2")), written("v3")]]],
  ["a refusal that an unknown write explains", [first, [put("b"), unknown], [put("c", ifVersion("v2")), refused("condition_failed")]]],
  ["an unknown write whose version shows later", [first, [put("b"), unknown], [get, found("v5", "b")], [get, found("v5", "b")]]],
  ["unknown appends in the other order", [[append("a"), unknown], [append("b"), unknown], [get, found("v1", "ba")]]],
  ["an unknown increment", [[increment, unknown], [increment, written("v2", "2")]]],
  ["a range", [[put("abc"), written("v1")], [{ kind: "range", offset: 2, value: "XY" }, written("v2")], [get, found("v2", "abXY")]]],
  ["a merge", [[put('{"a":1,"b":2}'), written("v1")], [{ kind: "merge-patch", value: '{"a":null,"c":3}' }, written("v2")], [get, found("v2", '{"b":2,"c":3}')]]],
  ["patches that cannot apply", [[{ kind: "touch" }, refused("key_not_found")], first, [increment, refused("patch_failed")]]],
  ["expiry on time", [brief, stillThere, [get, absent]]],
  ["a renewal", [brief, [{ kind: "touch", ttlMs: 50 }, written("v3")], [get, found("v3", "a")]]],
])("accepts %s", ([, steps]) => expect(holds(steps)).toBe(true));

// biome-ignore format: one history a line
test.for([
  ["a lost write", [first, [get, absent]]],
  ["a value that nobody wrote", [first, [get, found("v3", "refused with 503")]]],
  ["a deleted value that returns", [first, deletion, stillThere]],
  ["a version that falls", [first, [put("b"), written("v1")]]],
  ["a version that falls across a delete", [first, deletion, [put("b"), written("v1")]]],
  ["a version that changes with no write", [first, [get, found("v3", "a")]]],
  ["an unknown write with an old version", [first, [put("b"), unknown], [get, found("v1", "b")]]],
  ["two winners of one condition", [first, [put("b", ifVersion("v2")), written("v3")], [put("c", ifVersion("v2")), written("v4")]]],
  ["a refusal with no cause", [first, [put("b", ifVersion("v2")), refused("condition_failed")]]],
  ["a creation over a live key", [first, [put("b", { condition: { kind: "absent" } }), written("v3")]]],
  ["an increment applied twice", [[increment, unknown], [increment, written("v2", "3")]]],
  ["an append applied twice", [[append("a"), unknown], [get, found("v1", "aa")]]],
  ["a patch of a missing key", [[{ kind: "touch" }, written("v1")]]],
  ["early expiry", [brief, [get, absent]]],
  ["late expiry", [brief, stillThere, stillThere]],
])("rejects %s", ([, steps]) => expect(holds(steps)).toBe(false));

test("finds the one unknown patch of many that came before a known one", () => {
  const range = (offset, value) => ({ kind: "range", offset, value });
  const patches = [..."abcdefghijklmn"].map((letter) => [append(letter), unknown]);
  const steps = [[put("00"), written("v1")], ...patches, [range(0, "1"), written("v2")]];
  expect(holds([...steps, [get, found("v2", "10g")]])).toBe(true);
});

test("skew excuses early and late expiry, but never a return", () => {
  expect(holds([brief, [get, absent]], 100)).toBe(true);
  expect(holds([brief, stillThere, stillThere], 100)).toBe(true);
  expect(holds([brief, [get, absent], stillThere], 100)).toBe(false);
});

test("decides long histories with many unknown outcomes", () => {
  const version = (index) => `v${String(index).padStart(5, "0")}`;
  const counter = Array.from({ length: 3000 }, (_, index) =>
    index % 50 === 0 ? [increment, unknown] : [increment, written(version(index), `${index + 1}`)],
  );
  expect(holds(counter)).toBe(true);
  const letters = [..."abcdefghijklmnopqrst"];
  const appends = letters.map((letter) => [append(letter), unknown]);
  expect(holds([...appends, [get, found("v1", letters.toReversed().join(""))]])).toBe(true);
});
