import { describe, expect, test } from "vitest";
import { checkPatch } from "../../protocol/values/patch/apply.ts";
import { bytes, jsonPatch, mergePatch, outcome } from "./patching.ts";

describe("what a patch leaves alone", () => {
  const numbers = "[18446744073709551615,1.10,-0,1E+400,0.1000000000000000000001]";

  test("numbers keep their text, in the document and in the patch", () => {
    expect(mergePatch(`{"n":${numbers},"id":9007199254740993}`, '{"x":2.50}')).toBe(
      `{"n":${numbers},"id":9007199254740993,"x":2.50}`,
    );
    expect(jsonPatch(numbers, [{ op: "copy", from: "/0", path: "/-" }])).toBe(
      `${numbers.slice(0, -1)},18446744073709551615]`,
    );
  });

  test("members keep their order, even those named like integers", () => {
    expect(mergePatch('{"b":1,"2":2,"1":3}', { 2: 0 })).toBe('{"b":1,"2":0,"1":3}');
    expect(jsonPatch('{"b":1,"a":2}', [{ op: "move", from: "/b", path: "/b" }])).toBe('{"b":1,"a":2}');
  });

  test("strings keep their escapes and spaces, while other whitespace and a byte-order mark go", () => {
    expect(mergePatch('\uFEFF {\r\n\t"a" : [ "\\u00e9 \\ud800" , { } ]\n}\n', "{ }")).toBe(
      '{"a":["\\u00e9 \\ud800",{}]}',
    );
  });

  test("a copy is independent of its source", () => {
    const steps = [
      { op: "add", path: "/a/0/-", value: 1 },
      { op: "copy", from: "/a", path: "/b" },
      { op: "add", path: "/b/0/-", value: 2 },
    ];
    expect(jsonPatch('{"a":[[]]}', steps)).toBe('{"a":[[1]],"b":[[1,2]]}');
  });
});

describe("names", () => {
  test.each(["__proto__", "constructor", "toString", "length"])("%s is ordinary", (name) => {
    expect(mergePatch("{}", `{"${name}":{"x":1}}`)).toBe(`{"${name}":{"x":1}}`);
    expect(mergePatch(`{"${name}":1}`, `{"${name}":null}`)).toBe("{}");
    expect(jsonPatch("{}", [{ op: "add", path: `/${name}`, value: 1 }])).toBe(`{"${name}":1}`);
    for (const document of ["{}", "[]"]) {
      expect(jsonPatch(document, [{ op: "add", path: `/${name}/x`, value: 1 }]).code).toBe("patch_failed");
      expect(jsonPatch(document, [{ op: "remove", path: `/${name}` }]).code).toBe("patch_failed");
    }
    expect({}.x).toBeUndefined();
  });

  test("are matched whatever their escapes", () => {
    expect(mergePatch('{"\\u0061":1}', '{"a":2}')).toBe('{"a":2}');
  });

  test("of two members with one name, the last counts and both go", () => {
    expect(jsonPatch('{"a":1,"a":2}', [{ op: "move", from: "/a", path: "/b" }])).toBe('{"b":2}');
    expect(mergePatch("{}", '{"a":{"x":1},"a":{"y":1}}')).toBe('{"a":{"y":1}}');
  });
});

describe("the test operation", () => {
  const passes = (a, b) => typeof jsonPatch(a, `[{"op":"test","path":"","value":${b}}]`) === "string";

  test.each([
    ["1", "1.0"],
    ["100", "1e2"],
    ["-0.015", "-15E-3"],
    ["0", "-0.0e7"],
    ["1e99999999999999999999", "10e+99999999999999999998"],
    ['"é/"', '"\\u00e9\\/"'],
    ['{"a":[1],"b":2}', '{"b":2.0,"a":[1]}'],
  ])("%s equals %s", (a, b) => expect([passes(a, b), passes(b, a)]).toEqual([true, true]));

  test.each([
    ["9007199254740993", "9007199254740992"],
    ["0.1", "0.10000000000000000001"],
    ["1e400", "1e401"],
    ["1e-400", "0"],
    ["1e99999999999999999999", "1e99999999999999999998"],
    ["1", "-1"],
    ["1", '"1"'],
    ["null", "false"],
    ["[]", "{}"],
    ['{"a":1}', '{"a":1,"b":1}'],
  ])("%s differs from %s", (a, b) => expect([passes(a, b), passes(b, a)]).toEqual([false, false]));
});

describe("refusals", () => {
  test.each([
    ["", "ends too soon"],
    ["[{]", 'unexpected "]" at position 2'],
    ["{}", "array of operations"],
    ["[1]", "Operation 0: An operation must be an object"],
    ['[{"op":"add","path":"/a","value":1,"op":"remove"}]', '"op" is given twice'],
    ['[{"op":"remove","path":"/a"},{"op":"add","path":"/a"}]', 'Operation 1: "value" is missing'],
    ['[{"op":"remove","path":"a"}]', 'must start with "/"'],
    ['[{"op":"remove","path":"/~2"}]', '"~" must be followed'],
    ['[{"op":"remove","path":""}]', "DELETE"],
    ['[{"op":"move","from":"/a","path":"/a/b"}]', "inside itself"],
    ['[{"op":"merge","path":""}]', '"merge" is not one of'],
  ])("%s is malformed whatever the value", (text, cause) => {
    const failure = checkPatch({ kind: "json-patch", body: bytes(text) });
    expect(failure).toMatchObject({ code: "invalid_request", detail: expect.stringContaining(cause) });
    expect(jsonPatch(null, text)).toEqual(failure);
  });

  test("a patch that does not apply names the operation and the place, briefly", () => {
    const steps = [
      { op: "add", path: "/a", value: 1 },
      { op: "remove", path: `/${"b".repeat(9999)}` },
    ];
    expect(checkPatch({ kind: "json-patch", body: bytes(JSON.stringify(steps)) })).toBeNull();
    expect(jsonPatch("{}", steps)).toMatchObject({
      code: "patch_failed",
      detail: `Operation 1: "/${"b".repeat(99)}…" does not exist.`,
    });
  });

  test.each(["json-patch", "merge-patch"])("%s needs a key that holds JSON in UTF-8", (kind) => {
    const patch = { kind, body: bytes("[]") };
    expect(outcome(null, patch).code).toBe("key_not_found");
    expect(outcome("plain text", patch).code).toBe("patch_failed");
    expect(outcome("", patch).code).toBe("patch_failed");
    for (const invalid of [[0xff], [0xc0, 0xaf], [0xed, 0xa0, 0x80]]) {
      const text = Uint8Array.of(0x22, ...invalid, 0x22);
      const detail = expect.stringContaining("UTF-8");
      expect(outcome(text, patch)).toMatchObject({ code: "patch_failed", detail });
      expect(checkPatch({ kind, body: text })).toMatchObject({ code: "invalid_request", detail });
    }
  });
});
