import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Coterie, CoterieError } from "../../client/index.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";

const replicas = ["enam", "wnam", "weur"];
let cluster: Cluster;
let store: Coterie;
const connect = (options) => new Coterie({ url: cluster.url, token: cluster.token, ...options });
const keysOf = async (found) => (await Array.fromAsync(found)).map(({ key }) => key);
const times = (count, run) => Promise.all(Array.from({ length: count }, (_, index) => run(index)));

beforeAll(async () => {
  cluster = await startCluster({ stores: { default: { replicas, shards: 2 }, plain: { replicas, mode: "register" } } });
  store = connect();
});
afterAll(() => cluster?.stop());

/** A client that never hears the answer to the first try of a request. */
function hardOfHearing(options) {
  const lossy = async (url, init) => {
    const response = await fetch(url, init);
    if (init.method === "GET" || "Coterie-Resend" in init.headers || !response.ok) return response;
    await response.arrayBuffer();
    throw new TypeError("fetch failed");
  };
  return connect({ fetch: lossy, ...options });
}

test("text, JSON and bytes come back as they went, with their attributes", async () => {
  const bytes = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  const metadata = { name: "Zoë 😀", breaks: "a\nb\u007f" };
  const { version } = await store.put("bytes", bytes.subarray(1), { ttl: 600, metadata });
  const info = { key: "bytes", version, size: 255, contentType: "application/octet-stream", metadata };
  const entry = await store.get("bytes");
  expect(entry).toMatchObject({ ...info, bytes: bytes.slice(1), expiresAt: expect.any(Date) });
  expect(await store.head("bytes")).toEqual({ ...info, expiresAt: entry.expiresAt });

  for (const text of ["", "\ufeffmarked", "é\0"]) {
    await store.put("text", text);
    expect(await store.getText("text")).toBe(text);
  }
  await store.putJson("json", [false]);
  expect(await store.getJson("json")).toEqual([false]);
  expect(await store.get("json")).toMatchObject({ contentType: "application/json", metadata: undefined });
});

test("a missing key is null, and a missing store or a bad token is an error", async () => {
  expect([await store.get("none"), await store.head("none"), await store.getJson("none")]).toEqual([null, null, null]);
  for (const method of ["get", "head"]) {
    await expect(connect({ store: "none" })[method]("k")).rejects.toMatchObject({ code: "store_not_found" });
    await expect(connect({ token: "wrong" })[method]("k")).rejects.toMatchObject({ code: "unauthorized", status: 401 });
  }
});

test("awkward keys and prefixes name themselves", async () => {
  const keys = ["odd +/ ", "odd +/#?&=", "odd +/%2F", "odd +/../x", "odd +//", "odd +/\\", "odd +/é\n"];
  for (const key of keys) await store.put(key, key);
  for (const key of keys) expect(await store.getText(key)).toBe(key);
  expect(await keysOf(store.list({ prefix: "odd +/" }))).toEqual(keys);
});

test("conditions", async () => {
  await expect(store.put("c", "0", { ifVersion: "*" })).rejects.toBeInstanceOf(CoterieError);
  const { version } = await store.put("c", "1", { ifVersion: null });
  await store.put("c", "2", { ifVersion: version });
  for (const ifVersion of [null, version]) {
    await expect(store.delete("c", { ifVersion })).rejects.toMatchObject({ code: "condition_failed", status: 412 });
  }
  await store.delete("c", { ifVersion: "*" });
  expect(await store.get("c")).toBeNull();
});

test("ifUnchanged guards a missing key as well as a present one", async () => {
  const missing = await store.get("u");
  await store.put("u", "rival", { ifUnchanged: missing });
  await expect(store.put("u", "late", { ifUnchanged: missing })).rejects.toMatchObject({ code: "condition_failed" });
  const entry = await store.get("u");
  await store.append("u", "!", { ifUnchanged: entry });
  await expect(store.delete("u", { ifUnchanged: entry })).rejects.toMatchObject({ code: "condition_failed" });
  expect(await store.batch([{ op: "delete", key: "u", ifUnchanged: entry }])).toMatchObject([{ ok: false }]);
  expect(await store.getText("u")).toBe("rival!");
});

test("of many callers exactly one takes a key, even if it never hears its first answer", async () => {
  await store.put("code", "1234", { metadata: "ada" });
  const lossy = hardOfHearing();
  const taken = (await times(20, () => lossy.take("code"))).filter((entry) => entry !== null);
  expect(taken.map((entry) => [entry.text(), entry.metadata])).toEqual([["1234", "ada"]]);
  expect(await store.take("code")).toBeNull();
});

test("take gives the value that it deleted, not one that was replaced meanwhile", async () => {
  await store.put("swapped", "old");
  let swap = () => store.put("swapped", "new");
  const interfering = async (url, init) => {
    if (init.method === "DELETE") {
      await swap?.();
      swap = null;
    }
    return fetch(url, init);
  };
  expect((await connect({ fetch: interfering }).take("swapped")).text()).toBe("new");
});

test("a counter's result goes into JSON, and is still plain data with a bigint", async () => {
  const op = { op: "increment", key: "json-count" };
  const results = [
    await store.increment(op.key),
    ...(await store.batch([op])),
    ...(await store.transaction({ ops: [op] })),
  ];
  expect((await Response.json(results).json()).map(({ value }) => value)).toEqual(["1", "2", "3"]);
  expect(structuredClone(results[0])).toEqual({ version: expect.any(String), value: 1n });
});

describe.each([
  ["drops the length", (headers) => headers.delete("Content-Length")],
  ["sets the length to zero", (headers) => headers.set("Content-Length", "0")],
  ["compresses", (headers) => void headers.set("Content-Length", "3") ?? headers.set("Content-Encoding", "gzip")],
  ["drops the type", (headers) => headers.delete("Content-Type")],
  ["replaces the type", (headers) => headers.set("Content-Type", "text/html; charset=utf-8")],
  ["rewrites the ETag", (headers) => headers.set("ETag", 'W/"proxy"')],
])("behind a proxy that %s", (name, rewrite) => {
  const proxy = async (url, init) => {
    const { body, status, headers } = await fetch(url, init);
    const response = new Response(body, { status, headers });
    rewrite(response.headers);
    return response;
  };

  test("reads and watches report the stored facts", async () => {
    const proxied = connect({ fetch: proxy });
    const { version } = await proxied.put(name, "12345", { contentType: "image/png" });
    const facts = { key: name, version, size: 5, contentType: "image/png" };
    expect(await proxied.head(name)).toEqual(facts);
    expect(await proxied.get(name)).toMatchObject(facts);
    const events = proxied.watch({ key: name });
    expect((await events.next()).value.entry).toMatchObject(facts);
    await events.return();
  });
});

describe.each([
  ["drops", (headers, name) => headers.delete(name)],
  ["rewrites", (headers, name) => headers.has(name) && headers.set(name, name === "Content-Type" ? "text/html" : "*")],
])("behind a proxy that %s a request's standard headers", (kind, rewrite) => {
  const proxied = () =>
    connect({
      fetch(url, init) {
        const headers = new Headers(init.headers);
        const names = [
          "Content-Type",
          "Content-Range",
          "If-Match",
          "If-None-Match",
          "Idempotency-Key",
          "Last-Event-ID",
        ];
        for (const name of names) rewrite(headers, name);
        return fetch(url, { ...init, headers });
      },
    });

  test("writes keep their conditions, types, ranges and ids", async () => {
    const [client, key] = [proxied(), `${kind}/write`];
    const { version } = await client.put(key, "10", { contentType: "image/png", ifAbsent: true });
    await client.writeRange(key, 0, "2");
    for (const condition of [{ ifAbsent: true }, { ifVersion: version }]) {
      await expect(client.put(key, "lost", condition)).rejects.toMatchObject({ code: "condition_failed" });
    }
    for (const idempotencyKey of ["a", "a", "b"]) await client.increment(key, 1, { idempotencyKey });
    const entry = await store.get(key);
    expect([entry.text(), entry.contentType]).toEqual(["22", "image/png"]);
  });

  test("a watch that resumes is told to forget a key that was deleted meanwhile", async () => {
    const prefix = `${kind}/watch/`;
    const untilReady = async (position) => {
      const events = [];
      for await (const event of proxied().watch({ prefix, position })) {
        if (events.push(event) && event.type === "ready") return events;
      }
    };
    await store.put(`${prefix}k`, "v");
    const first = await untilReady();
    await store.delete(`${prefix}k`);
    const second = await untilReady(first.at(-1).position);
    expect([...first, ...second].map(({ type }) => type)).toEqual(["put", "ready", "reset", "ready"]);
  });
});

test.each(["applied", "on its way"])("a lock is left free by an abort while its claim is %s", async (moment) => {
  const stop = new AbortController();
  let deliver = async () => {};
  const stalling = async (url, init) => {
    if (stop.signal.aborted) return fetch(url, init);
    deliver = () => fetch(url, { ...init, signal: undefined }).then((response) => response.text());
    if (moment === "applied") await deliver();
    stop.abort("enough");
    return new Promise(() => {});
  };
  const methods = [];
  const recording = (url, init) => stalling(url, init).finally(() => methods.push(init.method));
  const options = { ttl: 600, signal: stop.signal };
  await expect(connect({ fetch: recording }).withLock(moment, expect.fail, options)).rejects.toBe("enough");
  await expect.poll(() => methods).toContain("DELETE");
  await deliver();
  expect(await store.get(moment)).toBeNull();
});

test("a counter keeps all 64 bits", async () => {
  await store.increment("big", 2n ** 63n - 2n);
  expect((await store.increment("big")).value).toBe(2n ** 63n - 1n);
  await expect(store.increment("big")).rejects.toMatchObject({ code: "patch_failed" });
});

test("concurrent updates lose nothing, and keep the metadata and expiry", async () => {
  await store.putJson("seen", [], { metadata: { kept: true }, ttl: 600 });
  await times(8, (index) => store.update("seen", (seen) => [...seen, index]));
  const entry = await store.get("seen");
  expect(entry.json().sort()).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  expect(entry).toMatchObject({ metadata: { kept: true }, expiresAt: expect.any(Date) });
  await store.update("seen", () => undefined);
  expect(await store.get("seen")).toBeNull();
});

test("update gives up with conflict when it always loses", async () => {
  const interfering = () => store.putJson("raced", 0).then(() => 1);
  await expect(store.update("raced", interfering, { attempts: 2 })).rejects.toMatchObject({ code: "conflict" });
});

test("concurrent transfers keep the total", async () => {
  await times(4, () => store.updateMany(["from", "to"], ([from = 10, to = 0]) => [from - 1, to + 1]));
  expect([await store.getJson("from"), await store.getJson("to")]).toEqual([6, 4]);
});

test("a failed check names its key and changes nothing", async () => {
  await store.put("taken", "v");
  const transaction = { checks: [{ key: "taken", version: null }], ops: [{ op: "put", key: "never", value: "v" }] };
  await expect(store.transaction(transaction)).rejects.toMatchObject({ code: "condition_failed", keys: ["taken"] });
  expect(await store.get("never")).toBeNull();
});

test("a batch runs every kind of operation in order", async () => {
  const results = await store.batch([
    { op: "put", key: "b/doc", json: { a: 1 }, metadata: 7 },
    { op: "merge-patch", key: "b/doc", patch: { b: 2 } },
    { op: "json-patch", key: "b/doc", patch: [{ op: "remove", path: "/a" }] },
    { op: "touch", key: "b/doc", ttl: 60 },
    { op: "get", key: "b/doc" },
    { op: "append", key: "b/log", value: Uint8Array.of(255) },
    { op: "get", key: "b/log" },
    { op: "increment", key: "b/count", by: -2 },
    { op: "delete", key: "b/log" },
    { op: "get", key: "b/log" },
    { op: "merge-patch", key: "b/log", patch: {} },
  ]);
  expect(results[4].entry.json()).toEqual({ b: 2 });
  expect(results.slice(4)).toMatchObject([
    { entry: { metadata: 7, contentType: "application/json", expiresAt: expect.any(Date) } },
    { ok: true },
    { entry: { bytes: Uint8Array.of(255) } },
    { value: -2n },
    { ok: true },
    { ok: true, entry: null },
    { ok: false, error: { code: "key_not_found" } },
  ]);
});

test("a list crosses pages and honours its limit", async () => {
  const keys = Array.from({ length: 1100 }, (_, index) => `page/${String(index).padStart(4, "0")}`);
  for (const part of [keys.slice(0, 550), keys.slice(550)]) {
    await store.batch(part.map((key) => ({ op: "put", key, value: key })));
  }
  expect(await keysOf(store.list({ prefix: "page/" }))).toEqual(keys);
  const some = await Array.fromAsync(store.list({ prefix: "page/", limit: 1001, values: true }));
  expect(some.map((entry) => entry.text())).toEqual(keys.slice(0, 1001));
});

test("writes whose answers are lost are applied once", async () => {
  const lossy = hardOfHearing();
  const op = { op: "increment", key: "once" };
  expect((await lossy.increment("once")).value).toBe(1n);
  expect(await lossy.batch([op, op])).toMatchObject([{ value: 2n }, { value: 3n }]);
  expect(await lossy.transaction({ ops: [op] })).toMatchObject([{ value: 4n }]);
  expect(await lossy.update("once", (count) => count + 1)).toBe(5);
  expect(await store.getText("once")).toBe("5");
});

test("register mode works without idempotency keys, and a lost answer is reported", async () => {
  const plain = connect({ store: "plain" });
  await plain.put("k", "1");
  await plain.delete("gone");
  expect(await connect({ store: "plain" }).batch([{ op: "put", key: "b", value: "1" }])).toMatchObject([{ ok: true }]);
  await expect(plain.increment("k")).rejects.toMatchObject({ code: "unsupported" });
  await expect(hardOfHearing({ store: "plain" }).put("k", "2")).rejects.toMatchObject({ code: "outcome_unknown" });
  expect(await plain.getText("k")).toBe("2");
});

test("a lock has one holder at a time, and tokens rise", async () => {
  const tokens = [];
  const work = async ({ token }) => {
    tokens.push(token);
    await store.putJson("guarded", ((await store.getJson("guarded")) ?? 0) + 1);
  };
  await times(4, () => store.withLock("lock", work));
  expect(await store.getJson("guarded")).toBe(4);
  expect([...new Set(tokens)].sort()).toEqual(tokens);
  expect(await store.get("lock")).toBeNull();
});

test("a lock shows its holder, and the same owner cannot enter twice", async () => {
  const owner = "é".repeat(450);
  const work = async ({ token }) => {
    const { version } = await store.get("named");
    await expect.poll(async () => (await store.get("named")).version).not.toBe(version);
    expect(await store.lockHolder("named")).toEqual({ owner, token, expiresAt: expect.any(Date) });
    const again = store.withLock("named", expect.fail, { owner, wait: false });
    await expect(again).rejects.toMatchObject({ code: "condition_failed" });
  };
  await store.withLock("named", work, { owner, ttl: 6 });
  expect(await store.lockHolder("named")).toBeNull();
});

test("a holder learns that its lock was taken, and leaves the new holder's alone", async () => {
  const work = ({ signal }) => Promise.all([once(signal, "abort"), store.put("stolen", "thief")]);
  await expect(store.withLock("stolen", work, { ttl: 3 })).rejects.toMatchObject({ code: "lock_lost" });
  expect(await store.getText("stolen")).toBe("thief");
});

test("a scoped token holds", async () => {
  const { token } = await store.admin.createToken({ access: "write", prefix: "mine/", ttl: 600 });
  await connect({ token }).put("mine/k", "v");
  await expect(connect({ token }).put("yours/k", "v")).rejects.toMatchObject({ code: "forbidden" });
});

test("a watch carries on through a crash of the whole deployment", async () => {
  await store.put("w/a", "1");
  const stop = new AbortController();
  const state = new Map();
  let crashed = false;
  for await (const event of store.watch({ prefix: "w/", signal: stop.signal })) {
    if (event.type === "reset") state.clear();
    if (event.type === "put") state.set(event.key, event.entry.text());
    if (event.type === "delete") state.delete(event.key);
    if (event.type === "ready" && !crashed) {
      expect([...state]).toEqual([["w/a", "1"]]);
      crashed = true;
      await cluster.crash();
      await store.delete("w/a");
      await store.put("w/b", "2");
    }
    if (state.has("w/b") && !state.has("w/a")) stop.abort();
  }
  expect([...state]).toEqual([["w/b", "2"]]);
});
