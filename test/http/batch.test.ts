import { beforeAll, describe, expect, test } from "vitest";
import { bytesIn, MIB, numbered, ok, puts, refused, THREE, useApi } from "./api.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 2 } } });

const version = expect.any(String);
const gets = (keys) => keys.map((key) => ({ op: "get", key }));
const statuses = (results) => results.map(({ status }) => status);

/** Seven of these fit between nodes, but not in 8 MiB of base64. */
const LARGE = numbered("large/", 7);
const LARGE_VALUE = Buffer.alloc(MIB, 0xff);

beforeAll(async () => {
  for (const key of LARGE) await ok(api.put(key, LARGE_VALUE));
  await api.batch(puts(numbered("on-every-shard/", 16)));
});

describe.each(["batch", "txn"])("a %s", (route) => {
  const run = async (ops, headers) => (await ok(api.post(route, { ops }, headers))).results;

  test("runs every kind of op, in order on one key", async () => {
    const [doc, count] = [`${route}/doc`, `${route}/count`];
    const results = await run([
      { op: "put", key: doc, value: '{"a":1}', contentType: "application/json", metadata: { by: "é" } },
      { op: "merge-patch", key: doc, value: '{"b":2}' },
      { op: "json-patch", key: doc, value: '[{"op":"remove","path":"/a"}]' },
      { op: "touch", key: doc, ttl: 1000 },
      { op: "get", key: doc },
      { op: "append", key: count, value: "NA==", encoding: "base64" },
      { op: "increment", key: count, value: "10" },
      { op: "increment", key: count },
      { op: "delete", key: count },
      { op: "get", key: count },
    ]);
    const written = { status: 200, version };
    const stored = { value: '{"b":2}', contentType: "application/json", metadata: { by: "é" } };
    expect(results).toEqual([
      ...Array(4).fill(written),
      { status: 200, version: results[3].version, ...stored, expiresAt: expect.any(String) },
      written,
      { ...written, value: "14" },
      { ...written, value: "15" },
      { status: 204 },
      { status: 404, error: expect.objectContaining({ code: "key_not_found" }) },
    ]);
    expect((await api.get(doc)).headers.get("Coterie-Version")).toBe(results[3].version);
  });

  test("may be empty", async () => {
    expect(await run([])).toEqual([]);
  });

  test("is applied once under an Idempotency-Key", async () => {
    const ops = ["a", "a", "b"].map((name) => ({ op: "increment", key: `${route}/once/${name}` }));
    const id = { "Idempotency-Key": `${route}-once` };
    expect(await run(ops, id)).toEqual(await run(ops, id));
    expect(await api.read(`${route}/once/a`)).toBe("2");
  });

  test.each([
    ["{", /JSON/],
    ["[]", /must be a JSON object/],
    ['{"ops":{}}', /ops must be a JSON array/],
    ['{"ops":[{"op":"jump","key":"k"}]}', /ops\[0\]\.op must be one of get, put/],
    ['{"ops":[{"op":"put","key":"k","value":{}}]}', /ops\[0\]\.value must be a JSON string/],
    ['{"ops":[{"op":"put","key":"k","value":"v","tll":5}]}', /unknown field "tll"/],
  ])("of the shape %s is refused whole", async (body, detail) => {
    await refused(api.send("POST", route, body), 400, "invalid_request", detail);
  });

  test("holds 1,000 ops at most", async () => {
    await refused(api.post(route, { ops: gets(Array(1001).fill("k")) }), 413, "too_large", /1000 ops/);
  });
});

describe("a batch", () => {
  test("fails each op alone, with the single route's status", async () => {
    const ops = [
      [200, { op: "put", key: "alone", value: "text", ifVersion: null }],
      [412, { op: "put", key: "alone", value: "again", ifVersion: null }],
      [412, { op: "delete", key: "alone", ifVersion: "another" }],
      [409, { op: "increment", key: "alone" }],
      [404, { op: "merge-patch", key: "absent", value: "{}" }],
      [400, { op: "get", key: "" }],
      [400, { op: "get", key: ".." }],
      [400, { op: "get", key: "\ud800" }],
      [400, { op: "get", key: "alone", ttl: 5 }],
      [400, { op: "put", key: "alone" }],
      [400, { op: "put", key: "alone", value: "\ud800" }],
      [400, { op: "put", key: "alone", value: "!", encoding: "base64" }],
      [400, { op: "put", key: "alone", value: "v", ttl: 0.5 }],
      [400, { op: "put", key: "alone", value: "v", contentType: "a\r\nSet-Cookie: b" }],
      [400, { op: "json-patch", key: "alone", value: "{" }],
      [413, { op: "get", key: "k".repeat(513) }],
      [413, { op: "put", key: "alone", value: "v".repeat(MIB + 1) }],
      [413, { op: "put", key: "alone", value: "v", metadata: "m".repeat(1023) }],
      [200, { op: "append", key: "alone", value: "!", ifVersion: "*" }],
    ];
    expect(statuses(await api.batch(ops.map(([, op]) => op)))).toEqual(ops.map(([status]) => status));
    expect(await api.read("alone")).toBe("text!");
  });

  test("leaves out the reads that do not fit in its answer", async () => {
    const results = await api.batch([...gets(LARGE), ...puts(["after"]), ...gets(["after"])]);
    expect(statuses(results)).toEqual([200, 200, 200, 200, 200, 413, 413, 200, 200]);
    expect(JSON.stringify(results).length).toBeLessThanOrEqual(8 * MIB);
  });

  test("sends control characters as base64 once escapes would swell them", async () => {
    await ok(api.put("zeros", Buffer.alloc(4096)));
    expect(await api.batch(gets(["zeros"]))).toMatchObject([{ encoding: "base64" }]);
  });
});

describe("a transaction", () => {
  test("commits if its checks hold, and otherwise names the keys and does nothing", async () => {
    const from = { key: "from", version: (await ok(api.put("from", "10"))).version };
    const transaction = {
      checks: [from, { key: "never", version: null }],
      ops: [
        { op: "increment", key: "from", value: "-3" },
        { op: "increment", key: "to", value: "3" },
      ],
    };
    await ok(api.post("txn", transaction));
    expect(await refused(api.post("txn", transaction), 412, "condition_failed")).toMatchObject({ keys: ["from"] });
    expect([await api.read("from"), await api.read("to")]).toEqual(["7", "3"]);
  });

  test.each([
    [{ op: "increment", key: "large/0000" }, 409, "patch_failed", /./],
    [{ op: "delete", key: "large/0000", ifVersion: null }, 412, "condition_failed", /./],
    [{ op: "merge-patch", key: "absent", value: "{}" }, 404, "key_not_found", /./],
    [{ op: "get", key: "" }, 400, "invalid_request", /^ops\[1\]/],
  ])("fails whole on %j", async (op, status, code, detail) => {
    await refused(api.post("txn", { ops: [...puts(["all-or-nothing"]), op] }), status, code, detail);
    expect(await api.read("all-or-nothing")).toBeNull();
  });

  test("needs each check's version, so that a forgotten one does not mean absent", async () => {
    await refused(api.post("txn", { checks: [{ key: "k" }] }), 400, "invalid_request", /checks\[0\]\.version/);
  });

  test("takes 128 keys, and no more keys", async () => {
    const ops = puts(numbered("wide/", 128));
    await ok(api.post("txn", { ops }));
    await refused(api.post("txn", { ops, checks: [{ key: "more", version: null }] }), 413, "too_large", /128 keys/);
  });

  test("refuses another body under the same Idempotency-Key", async () => {
    const id = { "Idempotency-Key": "one-body" };
    await ok(api.post("txn", { ops: puts(["body"], "1") }, id));
    await refused(api.post("txn", { ops: puts(["body"], "2") }, id), 422, "invalid_request");
  });

  test("of reads sees a snapshot while transfers run", async () => {
    const accounts = numbered("bank/", 4);
    await api.batch(puts(accounts, "100"));
    const attempt = async (ops) => {
      const response = await api.post("txn", { ops });
      expect(response.status).toBeOneOf([200, 409]);
      return (await response.json()).results;
    };
    const transfers = async (from) => {
      for (let turn = 1; turn <= 3; turn++) {
        const to = (from + turn) % accounts.length;
        await attempt([
          { op: "increment", key: accounts[from], value: "-7" },
          { op: "increment", key: accounts[to], value: "7" },
        ]);
        const seen = await attempt(gets(accounts));
        if (seen) totals.push(seen.reduce((sum, { value }) => sum + Number(value), 0));
      }
    };
    const totals = [];
    await Promise.all([0, 1, 2].map(transfers));
    expect(new Set(totals)).toEqual(new Set([400]));
  });

  test("is refused if it only reads too much, and answered in full once it has written", async () => {
    await refused(api.post("txn", { ops: gets(LARGE) }), 413, "too_large");
    const { results } = await ok(api.post("txn", { ops: [...puts(["taken"]), ...gets(LARGE)] }));
    expect(results.slice(1).map((result) => bytesIn(result).equals(LARGE_VALUE))).toEqual(Array(7).fill(true));
  });
});
