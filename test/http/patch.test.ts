import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { MIB, ok, refused, useApi } from "./api.ts";

const MERGE = { "Content-Type": "application/merge-patch+json" };
const JSON_PATCH = { "Content-Type": "application/json-patch+json" };
const CASES = new URL("../../../shared/data/json-patch/", import.meta.url);

const api = useApi();

test("a merge patch keeps the type, the metadata, the expiry and untouched numbers", async () => {
  const headers = { "Content-Type": "application/ld+json", "Coterie-Metadata": '"kept"' };
  await ok(api.put("doc", '{"id":9007199254740993,"a":1,"b":2}', headers, "?ttl=1000"));
  const before = (await api.get("doc")).headers;
  const { version } = await ok(
    api.patch("doc", '{"a":null,"b":3}', { "Content-Type": "Application/Merge-Patch+JSON; charset=utf-8" }),
  );
  const after = await api.get("doc");
  expect(await after.text()).toBe('{"id":9007199254740993,"b":3}');
  expect(after.headers.get("Coterie-Version")).toBe(version);
  for (const name of [...Object.keys(headers), "Coterie-Expires-At"])
    expect(after.headers.get(name)).toBe(before.get(name));
});

test("a patch can bring new metadata, and obeys conditions", async () => {
  const { version } = await ok(api.put("guarded", "{}"));
  const headers = { ...MERGE, "If-Match": version, "Coterie-Metadata": "2" };
  await ok(api.patch("guarded", '{"a":1}', headers));
  await refused(api.patch("guarded", '{"a":2}', headers), 412, "condition_failed");
  expect(await api.batch([{ op: "get", key: "guarded" }])).toMatchObject([{ value: '{"a":1}', metadata: 2 }]);
});

test("a range overwrites its bytes", async () => {
  await ok(api.put("range", "0123456789"));
  await ok(api.patch("range", "abc", { "Content-Range": "bytes 2-4/*" }));
  expect(await api.read("range")).toBe("01abc56789");
});

test("append and increment create their key", async () => {
  await ok(api.patch("log", "a", { "Content-Type": "text/csv" }, "?op=append"));
  await ok(api.patch("log", "b", {}, "?op=append"));
  expect(await api.batch([{ op: "get", key: "log" }])).toMatchObject([{ value: "ab", contentType: "text/csv" }]);
  expect(await ok(api.patch("count", "+5\n", {}, "?op=increment"))).toEqual({
    version: expect.any(String),
    value: "5",
  });
  expect(await ok(api.patch("count", "-7", {}, "?op=increment"))).toMatchObject({ value: "-2" });
});

test("racing increments each get their own result", async () => {
  const answers = await Promise.all(Array.from({ length: 24 }, () => ok(api.patch("hot", "1", {}, "?op=increment"))));
  expect(new Set(answers.map(({ value }) => value)).size).toBe(24);
  expect(await api.read("hot")).toBe("24");
});

test.each([
  ["{}", MERGE, ""],
  ["[]", JSON_PATCH, ""],
  ["x", { "Content-Range": "bytes 0-0/*" }, ""],
  ["", {}, "?op=touch&ttl=5"],
])("%j with %j%s needs the key to exist", async (body, headers, query) => {
  await refused(api.patch("missing", body, headers, query), 404, "key_not_found");
});

describe("a patch that fails changes nothing", () => {
  const doubling = JSON.stringify(Array(40).fill({ op: "copy", from: "", path: "/-" }));
  test.each([
    ["a counter that overflows", "9223372036854775807", "1", {}, "?op=increment", 409, "patch_failed"],
    ["a counter that is text", "many", "1", {}, "?op=increment", 409, "patch_failed"],
    ["a value that is not JSON", "{", "{}", MERGE, "", 409, "patch_failed"],
    [
      "a late failed test",
      "[]",
      '[{"op":"add","path":"/-","value":1},{"op":"test","path":"/0","value":2}]',
      JSON_PATCH,
      "",
      409,
      "patch_failed",
    ],
    ["an append past the limit", "x".repeat(MIB), "x", {}, "?op=append", 413, "too_large"],
    ["a document that keeps doubling", "[1]", doubling, JSON_PATCH, "", 413, "too_large"],
  ])("%s", async (key, value, body, headers, query, status, code) => {
    const { version } = await ok(api.put(key, value));
    await refused(api.patch(key, body, headers, query), status, code);
    const after = await api.get(key);
    expect([after.headers.get("Coterie-Version"), await after.text()]).toEqual([version, value]);
  });
});

test.each([
  ["{", MERGE, "", 400, "invalid_request"],
  [`${"[".repeat(200)}${"]".repeat(200)}`, MERGE, "", 413, "too_large"],
  ['[{"op":"jump"}]', JSON_PATCH, "", 400, "invalid_request"],
  ["{}", { "Content-Type": "application/json" }, "", 415, "unsupported"],
  ["", {}, "?op=increment", 400, "invalid_request"],
  ["1.5", {}, "?op=increment", 400, "invalid_request"],
  ["9223372036854775808", {}, "?op=increment", 400, "invalid_request"],
  ["", {}, "?op=touch", 400, "invalid_request"],
  ["x", {}, "?op=touch&ttl=5", 400, "invalid_request"],
  ["x", {}, "?op=prepend", 400, "invalid_request"],
  ["x", { "Content-Range": "bytes 0-1/*" }, "", 400, "invalid_request"],
  ["", { "Content-Range": "bytes 1-0/*" }, "", 400, "invalid_request"],
  ["x", { "Content-Range": "bytes 0-0/*" }, "?op=append", 400, "invalid_request"],
  ["x", { "Content-Range": `bytes ${MIB}-${MIB}/*` }, "", 413, "too_large"],
])("malformed patch %# is refused without a round", async (body, headers, query, status, code) => {
  const response = await api.patch("untouched", body, headers, query);
  await refused(response, status, code);
  expect(response.headers.get("Coterie-Rounds")).toBe("0");
});

test("the 108 cases of json-patch-tests pass", async ({ skip }) => {
  skip(!existsSync(CASES), "../shared/data/json-patch is absent");
  const cases = ["tests.json", "spec_tests.json"]
    .flatMap((file) => JSON.parse(readFileSync(new URL(file, CASES), "utf8")))
    .filter(({ disabled, patch }) => !disabled && patch !== undefined);
  expect(cases).toHaveLength(108);
  await api.batch(cases.map(({ doc }, index) => ({ op: "put", key: `case/${index}`, value: JSON.stringify(doc) })));
  for (const [index, { doc, patch, expected = doc, error, comment }] of cases.entries()) {
    const response = await api.patch(`case/${index}`, JSON.stringify(patch), JSON_PATCH);
    const label = `${comment ?? error ?? index}: ${await response.text()}`;
    expect(response.status, label).toBeOneOf(error === undefined ? [200] : [400, 409]);
    expect(JSON.parse(await api.read(`case/${index}`)), label).toEqual(expected);
  }
});
