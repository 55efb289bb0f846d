import { describe, expect, test } from "vitest";
import { keysIn, ok, pagesOf, refused, roundsOf, statusOf, THREE, useApi } from "./api.ts";
import { rawRequest } from "./raw-request.ts";

const api = useApi({ stores: { default: THREE, other: THREE, register: { ...THREE, mode: "register" } } });

describe("a key", () => {
  test("comes back with its bytes, type and version", async () => {
    const put = await api.put("plain", "hello", { "Content-Type": "text/x-greeting; lang=en" });
    const { version } = await ok(put);
    const response = await api.get("plain");
    expect(await response.text()).toBe("hello");
    expect(response.headers.get("Content-Type")).toBe("text/x-greeting; lang=en");
    for (const { headers } of [put, response]) {
      expect(Object.fromEntries(headers)).toMatchObject({
        etag: `"${version}"`,
        "coterie-version": version,
        "cache-control": "no-store, no-transform",
      });
    }
  });

  test("may be empty, and is binary unless it says otherwise", async () => {
    await ok(api.put("empty"));
    expect(await api.read("empty")).toBe("");
    expect((await api.get("empty")).headers.get("Content-Type")).toBe("application/octet-stream");
  });

  test("answers HEAD with its headers alone", async () => {
    const { version } = await ok(api.put("head", "12345"));
    const response = await api.send("HEAD", "keys/head");
    expect(Object.fromEntries(response.headers)).toMatchObject({ "content-length": "5", "coterie-version": version });
    expect(await response.text()).toBe("");
    expect(await statusOf(api.send("HEAD", "keys/no-head"))).toBe(404);
  });

  test("is deleted whether or not it existed, and its versions rise across that", async () => {
    const first = await ok(api.put("gone", "1"));
    expect(await statusOf(api.delete("gone"))).toBe(204);
    await refused(api.get("gone"), 404, "key_not_found");
    expect(await statusOf(api.delete("gone"))).toBe(204);
    expect((await ok(api.put("gone", "2"))).version > first.version).toBe(true);
  });

  test("belongs to one store", async () => {
    await ok(api.put("mine", "v"));
    expect(await api.in("other").read("mine")).toBeNull();
  });

  test("can be read stale in one round", async () => {
    await ok(api.put("stale", "v"));
    await expect.poll(async () => (await api.get("stale", {}, "?consistency=stale")).text()).toBe("v");
    expect(await roundsOf(api.get("stale", {}, "?consistency=stale"))).toBe(1);
    await refused(api.get("no-stale", {}, "?consistency=stale"), 404, "key_not_found");
  });

  test("never runs as a page", async () => {
    await ok(api.put("page", "<script>alert(1)</script>", { "Content-Type": "text/html" }));
    expect(Object.fromEntries((await api.get("page")).headers)).toMatchObject({
      "content-security-policy": "sandbox; default-src 'none'",
      "x-content-type-options": "nosniff",
    });
  });

  test.each([
    ["p/a%2Fb", "p/a/b"],
    ["p/%252F", "p/%2F"],
    ["p/a+b%20c", "p/a+b c"],
    ["p//twice/", "p//twice/"],
    ["p%2F..%2Fup", "p/../up"],
    ["p/%3F%23%00%0A%5C", "p/?#\0\n\\"],
    ["p/keys/status", "p/keys/status"],
  ])("at the path %s is decoded exactly once", async (path, key) => {
    await ok(api.send("PUT", `keys/${path}`, path));
    expect(await api.batch([{ op: "get", key }])).toMatchObject([{ value: path }]);
  });
});

describe("conditions", () => {
  test.each([
    ["quoted", (version) => `"${version}"`],
    ["weak", (version) => `W/"${version}"`],
    ["bare", (version) => version],
    ["listed", (version) => `"another", W/"${version}"`],
  ])("If-Match takes a %s version, once", async (key, tag) => {
    const headers = { "If-Match": tag((await ok(api.put(key, "old"))).version) };
    await ok(api.put(key, "new", headers));
    await refused(api.put(key, "newer", headers), 412, "condition_failed");
    await refused(api.delete(key, headers), 412, "condition_failed");
    expect(await api.read(key)).toBe("new");
  });

  test("* asks whether the key exists", async () => {
    await refused(api.put("star", "1", { "If-Match": "*" }), 412, "condition_failed");
    await ok(api.put("star", "2", { "If-None-Match": "*" }));
    await refused(api.put("star", "3", { "If-None-Match": "*" }), 412, "condition_failed");
    expect(await api.read("star")).toBe("2");
    expect(await statusOf(api.delete("star", { "If-Match": "*" }))).toBe(204);
  });

  test("one of many racing creators wins", async () => {
    const racers = Array.from({ length: 8 }, (_, racer) => api.put("race", `${racer}`, { "If-None-Match": "*" }));
    const statuses = await Promise.all(racers.map(statusOf));
    expect(statuses.toSorted()).toEqual([200, ...Array(7).fill(412)]);
    expect(await api.read("race")).toBe(`${statuses.indexOf(200)}`);
  });

  test("a read answers 304 or 412 by them", async () => {
    const tag = `"${(await ok(api.put("cached", "v"))).version}"`;
    const unchanged = await api.get("cached", { "If-None-Match": `W/${tag}` });
    expect([unchanged.status, unchanged.headers.get("ETag"), await unchanged.text()]).toEqual([304, tag, ""]);
    expect(await statusOf(api.get("cached", { "If-None-Match": '"old"' }))).toBe(200);
    expect(await statusOf(api.get("cached", { "If-Match": tag }))).toBe(200);
    await refused(api.get("cached", { "If-Match": '"old"' }), 412, "condition_failed");
  });

  test.each([
    { "If-Match": '""' },
    { "If-Match": '"open' },
    { "If-Match": '*, "v"' },
    { "If-None-Match": '"v"' },
    { "If-Match": "*", "If-None-Match": "*" },
  ])("%j is refused, never ignored", async (headers) => {
    await refused(api.put("unconditional", "v", headers), 400, "invalid_request");
    expect(await api.read("unconditional")).toBeNull();
  });
});

describe("metadata", () => {
  const metadataOf = async (key) => (await api.get(key)).headers.get("Coterie-Metadata");

  test("is read as UTF-8 or as escapes, and comes back in ASCII", async () => {
    const escaped = '{"name":"Zo\\u00eb \\ud83d\\ude00\\n\\u007f"}';
    await ok(api.put("escaped", "v", { "Coterie-Metadata": escaped }));
    const utf8 = ['Coterie-Metadata: { "name": "Zoë 😀\\n\\u007f" }', "Content-Length: 0"];
    await ok(rawRequest(api.cluster, "PUT /v1/default/keys/utf8", utf8));
    expect([await metadataOf("escaped"), await metadataOf("utf8")]).toEqual([escaped, escaped]);
  });

  test("in Latin-1 is refused, where it would be garbled", async () => {
    await refused(api.put("latin", "v", { "Coterie-Metadata": '"Zoë"' }), 400, "invalid_request", /\\uXXXX/);
  });

  test("keeps 64-bit numbers on every way in and out", async () => {
    const metadata = '{"id":18446744073709551615,"__proto__":1e999}';
    await ok(api.put("exact/header", "v", { "Coterie-Metadata": metadata }));
    await ok(api.send("POST", "batch", `{"ops":[{"op":"put","key":"exact/op","value":"v","metadata":${metadata}}]}`));
    expect([await metadataOf("exact/header"), await metadataOf("exact/op")]).toEqual([metadata, metadata]);
    expect((await (await api.list({ prefix: "exact/" })).text()).split(metadata)).toHaveLength(3);
  });

  test("goes with the value that a PUT replaces", async () => {
    await ok(api.put("replaced", "1", { "Coterie-Metadata": "1" }, "?ttl=100"));
    await ok(api.put("replaced", "2"));
    expect(await metadataOf("replaced")).toBeNull();
    expect((await api.get("replaced")).headers.get("Coterie-Expires-At")).toBeNull();
  });
});

test("an expired key is gone from reads, lists and conditions, and touch moves an expiry", async () => {
  const beforeMs = Date.now();
  await ok(api.put("ttl/renewed", "v", {}, "?ttl=100"));
  await ok(api.patch("ttl/renewed", undefined, {}, "?op=touch&ttl=1000"));
  const expiresAtMs = Date.parse((await api.get("ttl/renewed")).headers.get("Coterie-Expires-At"));
  expect(expiresAtMs - 1_000_000).toBeGreaterThanOrEqual(beforeMs);
  expect(expiresAtMs - 1_000_000).toBeLessThanOrEqual(Date.now());

  for (const key of ["ttl/listed", "ttl/claimed", "ttl/read"]) await ok(api.put(key, "v", {}, "?ttl=1"));
  await expect.poll(() => api.read("ttl/read")).toBeNull();
  await ok(api.put("ttl/claimed", "again", { "If-None-Match": "*" }));
  expect(keysIn(await pagesOf(api, { prefix: "ttl/" }))).toEqual(["ttl/claimed", "ttl/renewed"]);
});

describe("Idempotency-Key", () => {
  test("gives a repeat the first answer, and does not apply it", async () => {
    const headers = { "Idempotency-Key": "once", "If-None-Match": "*" };
    const first = await ok(api.put("retried", "1", headers));
    await ok(api.put("retried", "2"));
    expect(await ok(api.put("retried", "1", { ...headers, "Coterie-Resend": "250" }))).toEqual(first);
    expect(await api.read("retried")).toBe("2");
  });

  test("refuses another request under the same id, whichever part differs", async () => {
    const id = { "Idempotency-Key": "reused" };
    await ok(api.put("reused", "1", id));
    const others = [
      () => api.put("reused", "2", id),
      () => api.put("reused", "1", id, "?ttl=5"),
      () => api.put("reused", "1", { ...id, "Content-Type": "a/b" }),
      () => api.put("reused", "1", { ...id, "Coterie-Metadata": "1" }),
      () => api.put("reused", "1", { ...id, "If-Match": "*" }),
      () => api.patch("reused", "1", id, "?op=append"),
      () => api.delete("reused", id),
    ];
    for (const other of others) await refused(other(), 422, "invalid_request");
    expect(await api.read("reused")).toBe("1");
  });

  test("does not apply a resend whose receipt may be gone", async () => {
    const id = { "Idempotency-Key": "late" };
    await ok(api.patch("late", "1", id, "?op=increment"));
    const increments = Array(600).fill({ op: "increment", key: "late" });
    for (const batch of ["a", "b"]) await api.batch(increments, { "Idempotency-Key": batch });
    await refused(
      api.patch("late", "1", { ...id, "Coterie-Resend": "60000" }, "?op=increment"),
      504,
      "outcome_unknown",
    );
    expect(await api.read("late")).toBe("1201");
  });
});

describe("register mode", () => {
  const register = api.in("register");

  test("puts, gets and deletes, and a sole writer takes one round", async () => {
    await ok(register.put("k", "1"));
    expect(await roundsOf(register.put("k", "2", {}, "?sequence=100"))).toBe(1);
    expect(await register.read("k")).toBe("2");
    expect(await statusOf(register.delete("k", {}, "?sequence=101"))).toBe(204);
    expect(await register.read("k")).toBeNull();
  });

  test("refuses what needs consensus, as consensus refuses a sequence", async () => {
    const requests = [
      register.put("k", "v", { "If-Match": "*" }),
      register.put("k", "v", {}, "?ttl=5"),
      register.put("k", "v", { "Idempotency-Key": "id" }),
      register.patch("k", "1", {}, "?op=increment"),
      register.post("txn", { ops: [{ op: "get", key: "k" }] }),
      api.put("k", "v", {}, "?sequence=1"),
    ];
    for (const request of requests) await refused(request, 400, "unsupported", /register/i);
  });
});
