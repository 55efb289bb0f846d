import { describe, expect, test } from "vitest";
import { LIMITS } from "../../protocol/values/limits.ts";
import { jsonPatch, mergePatch, times } from "./patching.ts";

const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
const tooMuchWork = { code: "too_large", detail: expect.stringContaining("Split it up") };

describe("size", () => {
  test("a result may fill the limit, counted in bytes", () => {
    const filler = "é".repeat((LIMITS.valueBytes - '{"a":"","b":1}'.length) / 2);
    expect(mergePatch(`{"a":"${filler}"}`, { b: 1 })).toBe(`{"a":"${filler}","b":1}`);
    expect(mergePatch(`{"a":"${filler}"}`, { b: 10 }).code).toBe("too_large");
  });

  test("only the result has to fit", () => {
    const big = "x".repeat(900_000);
    const steps = [
      { op: "copy", from: "/a", path: "/b" },
      { op: "remove", path: "/a" },
    ];
    expect(jsonPatch(`{"a":"${big}"}`, steps)).toBe(`{"b":"${big}"}`);
  });

  test("a patch is no larger than a value", () => {
    expect(mergePatch("{}", `{}${" ".repeat(LIMITS.valueBytes)}`).code).toBe("too_large");
  });

  test("copies of a large member are not written out", () => {
    const steps = times(20_000, () => ({ op: "copy", from: "/0", path: "/-" }));
    expect(jsonPatch(`["${"x".repeat(1_000_000)}"]`, steps).code).toBe("too_large");
  });
});

describe("work", () => {
  test.each([
    ["[1]", () => "/-"],
    ["{}", (index) => `/${index}`],
  ])("doubling %s again and again is cut short", (document, path) => {
    const steps = times(100, (index) => ({ op: "copy", from: "", path: path(index) }));
    expect(jsonPatch(document, steps)).toMatchObject(tooMuchWork);
  });

  test("thousands of edits to a large document apply", () => {
    const rows = times(20_000, (id) => ({ id, name: `row number ${id}`, tags: ["a"] }));
    const steps = times(5_000, (index) => [
      { op: "replace", path: `/${index}/tags/0`, value: "b" },
      { op: "remove", path: `/${index + 1}` },
    ]).flat();
    const expected = rows.flatMap((row) => {
      if (row.id >= 10_000) return [row];
      return row.id % 2 === 0 ? [{ ...row, tags: ["b"] }] : [];
    });
    expect(jsonPatch(JSON.stringify(rows), steps)).toBe(JSON.stringify(expected));
  });

  test("the widest array and object can be edited", () => {
    const zeros = JSON.stringify(times(524_000, () => 0));
    expect(jsonPatch(zeros, [{ op: "add", path: "/0", value: 1 }])).toBe(`[1,${zeros.slice(1)}`);
    const members = (value) => `{${times(120_000, (index) => `"${index.toString(36)}":${value}`)}}`;
    expect(mergePatch(members(0), members(1))).toBe(members(1));
  });

  const reopen = [
    { op: "copy", from: "/0", path: "/1" },
    { op: "add", path: "/1/0", value: 1 },
    { op: "remove", path: "/1" },
  ];
  test.each([
    ["shifting a long array", JSON.stringify(times(500_000, () => 0)), [{ op: "move", from: "/0", path: "/-" }]],
    ["reopening a long array", JSON.stringify([times(500_000, () => 0)]), reopen],
    ["reopening a long name", `[{"${"\\n".repeat(500_000)}":0}]`, reopen],
    ["testing a long number", `1.${"0".repeat(1_000_000)}`, [{ op: "test", path: "", value: 1 }]],
    ["testing a long exponent", `1e${"0".repeat(1_000_000)}`, [{ op: "test", path: "", value: 1 }]],
    ["testing repeated names", `{${times(150_000, () => '"a":1')}}`, [{ op: "test", path: "", value: { a: 1 } }]],
  ])("%s without end is cut short", (_, document, steps) => {
    expect(jsonPatch(document, times(8_000, () => steps).flat())).toMatchObject(tooMuchWork);
  });
});

describe("depth", () => {
  const tooDeep = { code: "too_large", detail: expect.stringContaining("128 levels") };
  const replaceWith = (value) => `[{"op":"replace","path":"","value":${value}}]`;

  test("128 levels are allowed everywhere", () => {
    expect(mergePatch("1", nested(128))).toBe(nested(128));
    expect(jsonPatch("1", replaceWith(nested(128)))).toBe(nested(128));
    expect(jsonPatch(nested(128), [{ op: "add", path: "/0".repeat(128), value: 1 }])).toContain("[1]");
  });

  test.each([129, 400_000])("%i levels are refused everywhere", (depth) => {
    expect(mergePatch(nested(depth), "{}")).toMatchObject(tooDeep);
    expect(mergePatch("1", nested(depth))).toMatchObject(tooDeep);
    expect(jsonPatch("1", replaceWith(nested(depth)))).toMatchObject(tooDeep);
    expect(jsonPatch("[]", [{ op: "remove", path: "/0".repeat(depth) }])).toMatchObject(tooDeep);
  });

  test("a patch cannot build what it could not be given", () => {
    expect(jsonPatch(nested(128), [{ op: "copy", from: "", path: "/-" }])).toMatchObject(tooDeep);
    expect(jsonPatch(nested(128), [{ op: "add", path: "/0".repeat(128), value: [] }])).toMatchObject(tooDeep);
    const bury = [
      { op: "add", path: "/b", value: JSON.parse(nested(100)) },
      { op: "move", from: "/a", path: `/b${"/0".repeat(100)}` },
      { op: "move", from: "/b", path: "/a" },
    ];
    const tower = times(500, () => bury).flat();
    expect(jsonPatch('{"a":1}', tower)).toMatchObject(tooDeep);
    expect(jsonPatch('{"a":1}', [...tower, { op: "copy", from: "/a", path: "/c" }])).toMatchObject(tooDeep);
  });
});
