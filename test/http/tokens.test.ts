import { beforeAll, expect, test } from "vitest";
import { keysIn, ok, pagesOf, puts, refused, statusOf, THREE, useApi } from "./api.ts";
import { openWatch } from "./events.ts";

const stores = { default: THREE, other: THREE };
const api = useApi({ stores });

const sign = async (scope) => (await ok(api.post("tokens", { ttl: 1000, ...scope }))).token;

/** Every way to reach a key, by the route's id in OpenAPI. */
const READS = {
  getKey: [(as, key) => as.get(key), (as, key) => as.get(key, { "If-None-Match": '"v"' }, "?consistency=stale")],
  headKey: [(as, key) => as.send("HEAD", `keys/${encodeURIComponent(key)}`)],
  listKeys: [
    (as, prefix) => as.list({ prefix }),
    (as, key) => as.list({ cursor: Buffer.from(`${key.length}:${key}`).toString("base64url") }),
  ],
  batch: [(as, key) => as.post("batch", { ops: [{ op: "get", key }] })],
  transact: [
    (as, key) => as.post("txn", { ops: [{ op: "get", key }] }),
    (as, key) => as.post("txn", { checks: [{ key, version: null }] }),
  ],
  watch: ["key", "prefix"].map((name) => (as, key) => as.send("HEAD", `watch?${new URLSearchParams({ [name]: key })}`)),
};

const WRITING_OPS = [
  { op: "put", value: "1" },
  { op: "increment", value: "0" },
  { op: "append", value: "" },
  { op: "touch", ttl: 1000 },
  { op: "merge-patch", value: "1" },
  { op: "json-patch", value: '[{"op":"test","path":"","value":1}]' },
  { op: "delete" },
];

const WRITES = {
  putKey: [(as, key) => as.put(key, "1"), (as, key) => as.put(key, "1", { "If-None-Match": "*" })],
  patchKey: [
    (as, key) => as.patch(key, "0", {}, "?op=increment"),
    (as, key) => as.patch(key, "", {}, "?op=touch&ttl=1000"),
    (as, key) => as.patch(key, "1", { "Content-Range": "bytes 0-0/*" }),
    (as, key) => as.patch(key, "[]", { "Content-Type": "application/json-patch+json" }),
  ],
  deleteKey: [(as, key) => as.delete(key)],
  deletePrefix: [(as, prefix) => as.send("DELETE", `keys?${new URLSearchParams({ prefix })}`)],
  batch: WRITING_OPS.map((op) => (as, key) => as.post("batch", { ops: [{ ...op, key }] })),
  transact: WRITING_OPS.map((op) => (as, key) => as.post("txn", { ops: [{ ...op, key }] })),
};

async function statusesOf(ways, as, key) {
  const statuses = new Set();
  for (const way of Object.values(ways).flat()) statuses.add(await statusOf(way(as, key)));
  return [...statuses];
}

let operations = [];
let reader = null;
let writer = null;

beforeAll(async () => {
  const { paths } = await ok(api.send("GET", "/openapi.json"));
  operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { operationId, tags }]) => ({
      id: operationId,
      audience: tags[0],
      method: method.toUpperCase(),
      path: path.replace("{store}", "default").replace("{key}", "app%2Fk"),
    })),
  );
  await api.batch(puts(["app", "app/k", "app/l", "apq/secret"], "1"));
  reader = api.as(await sign({ access: "read", prefix: "app/" }));
  writer = api.as(await sign({ access: "write", prefix: "app/" }));
});

test("these tests know every data route", () => {
  const ids = operations.filter(({ audience }) => audience === "data").map(({ id }) => id);
  expect(new Set(ids)).toEqual(new Set(Object.keys({ ...READS, ...WRITES })));
});

test("only the health check and the dashboard are described as public, and the rest need a token", async () => {
  const open = operations.filter(({ audience }) => audience === "public");
  expect(open.map(({ path }) => path)).toEqual(["/healthz", "/"]);
  for (const { method, path, audience } of operations) {
    const status = await statusOf(fetch(api.cluster.url + path, { method }));
    expect(status, `${method} ${path}`).toBe(audience === "public" ? 200 : 401);
  }
});

test("admin routes refuse the widest scoped token", async () => {
  const widest = api.as(await sign({ access: "write" }));
  const admin = operations.filter(({ audience }) => audience === "admin" || audience === "monitor");
  expect(admin.length).toBeGreaterThanOrEqual(9);
  for (const { method, path } of admin) await refused(widest.send(method, path), 403, "forbidden", /admin/);
});

test("a monitor token reaches status and metrics, of its own store, and nothing else", async () => {
  const monitor = api.as(await sign({ access: "monitor" }));
  const open = operations.filter(({ audience }) => audience === "monitor");
  expect(open.map(({ id }) => id)).toEqual(["status", "storeMetrics", "metrics"]);
  for (const { method, path, audience } of operations.filter(({ audience }) => audience !== "public")) {
    expect(await statusOf(monitor.send(method, path)), `${method} ${path}`).toBe(audience === "monitor" ? 200 : 403);
  }
  await refused(monitor.in("other").send("GET", "status"), 403, "forbidden");
  const metrics = await (await monitor.send("GET", "/metrics")).text();
  expect(new Set(metrics.match(/store="\w+"/g))).toEqual(new Set(['store="default"']));
});

test("every way to a key refuses a revoked token, and no way shows the revocation", async () => {
  const { token, id } = await ok(api.post("tokens", { access: "write", ttl: 1000 }));
  expect(await statusOf(api.send("DELETE", `tokens/${id}`))).toBe(204);
  for (const ways of [READS, WRITES]) expect(await statusesOf(ways, api.as(token), "app/k")).toEqual([401]);

  const hidden = `\ud800r/${id}`;
  await refused(api.post("txn", { ops: [{ op: "delete", key: hidden }] }), 400, "invalid_request");
  expect(await api.batch([{ op: "get", key: hidden }])).toMatchObject([{ status: 400 }]);
  await refused(api.send("GET", "keys?prefix=%ED%A0%80r%2F"), 400, "invalid_request");
  const keys = ["app", "app/k", "app/l", "apq/secret"];
  expect(keysIn(await pagesOf(api, {}))).toEqual(keys);
  expect(keysIn(await pagesOf(api, { reverse: true }))).toEqual(keys.toReversed());
  const [first] = await (await openWatch(api, { prefix: "" })).caughtUp();
  const edited = atob(first.id).replace('"after":"app"', '"after":"\\ud800r/"');
  expect(edited).not.toBe(atob(first.id));
  const events = await (await openWatch(api, { prefix: "" }, { "Last-Event-ID": btoa(edited) })).caughtUp();
  expect(events.filter(({ key }) => key !== undefined && !keys.includes(key))).toEqual([]);
});

test("a read token reads inside its prefix, and writes nowhere", async () => {
  for (const status of await statusesOf(READS, reader, "app/k")) expect(status).toBeOneOf([200, 412]);
  expect(await statusesOf(WRITES, reader, "app/k")).toEqual([403]);
});

test("a write token reads and writes inside its prefix", async () => {
  for (const status of await statusesOf(READS, writer, "app/k")) expect(status).toBeOneOf([200, 412]);
  for (const status of await statusesOf(WRITES, writer, "app/w")) expect(status).toBeOneOf([200, 204, 412]);
});

test.each(["app", "apq/secret", "x/app/k", "APP/k"])("no token for app/ reaches %j", async (key) => {
  const before = await api.batch([{ op: "get", key }]);
  for (const as of [reader, writer]) {
    for (const ways of [READS, WRITES]) expect(await statusesOf(ways, as, key)).toEqual([403]);
  }
  expect(await api.batch([{ op: "get", key }])).toEqual(before);
});

test.each(["other", "undeclared"])("no token for one store reaches the store %j", async (store) => {
  for (const ways of [READS, WRITES]) expect(await statusesOf(ways, writer.in(store), "app/k")).toEqual([403]);
});

test.each(["batch", "txn"])("one stray op refuses a whole %s", async (route) => {
  await refused(writer.post(route, { ops: puts(["app/half", "stray"]) }), 403, "forbidden", /"stray"/);
  expect(await api.read("app/half")).toBeNull();
});

test("lists, cursors and watches stay inside the prefix", async () => {
  expect(keysIn(await pagesOf(reader, { prefix: "app/", limit: 1 }))).toEqual(["app/k", "app/l"]);
  await refused(reader.list(), 403, "forbidden");
  const { cursor } = await ok(api.list({ limit: 2 }));
  await refused(reader.list({ cursor }), 403, "forbidden");
  expect(keysIn([await ok(reader.list({ cursor, prefix: "app/" }))])).toEqual(["app/l"]);

  await refused(reader.send("GET", "watch?prefix="), 403, "forbidden");
  const [{ id }] = await (await openWatch(api, { prefix: "" })).caughtUp();
  const events = await (await openWatch(reader, { prefix: "app/" }, { "Last-Event-ID": id })).caughtUp();
  expect(events.filter(({ key }) => key?.startsWith("app/") === false)).toEqual([]);
});

test("a watch position that was edited to start before the prefix gets no key outside it", async () => {
  const [{ id }] = await (await openWatch(reader, { prefix: "app/" })).caughtUp();
  const edited = atob(id).replace('"after":"app/k"', '"after":"a"');
  expect(edited).not.toBe(atob(id));
  const events = await (await openWatch(reader, { prefix: "app/" }, { "Last-Event-ID": btoa(edited) })).caughtUp();
  // The position also remembers that app/k has been sent.
  expect(events).toMatchObject([{ key: "app/l" }, { event: "idle" }]);
});

test("tenants cannot take each other's transaction ids", async () => {
  const id = { "Idempotency-Key": "1" };
  await ok(api.as(await sign({ access: "write", prefix: "b/" })).post("txn", { ops: puts(["b/k"]) }, id));
  await ok(api.as(await sign({ access: "write", prefix: "c/" })).post("txn", { ops: puts(["c/k"]) }, id));
  expect(await api.read("c/k")).toBe("v");
});

test("a token that was altered, or is not quite the admin's, is refused", async () => {
  const token = await sign({ access: "read", prefix: "app/" });
  const [format, claims, signature] = token.split(".");
  const wider = Buffer.from(Buffer.from(claims, "base64url").toString().replace("app/", "")).toString("base64url");
  const admin = api.cluster.token;
  const forgeries = [`${format}.${wider}.${signature}`, `${format}.${claims}.`, `${token}A`, token.slice(0, -1)];
  for (const forged of [...forgeries, `${admin}x`, admin.slice(0, -1), admin.toUpperCase(), ""]) {
    const response = await api.as(forged).get("app/k");
    await refused(response, 401, "unauthorized");
    expect(response.headers.get("WWW-Authenticate")).toBe("Bearer");
  }
  expect(await statusOf(api.get("app/k", { Authorization: `bearer ${admin}` }))).toBe(200);
  await refused(api.get("app/k", { Authorization: admin }), 401, "unauthorized");
});

test.each([
  { access: "admin", ttl: 5 },
  { access: "read" },
  { access: "monitor", ttl: 5, prefix: "app/" },
  { access: "read", ttl: 0 },
  { access: "read", ttl: 5, prefx: "app/" },
  { access: "read", ttl: 5, prefix: "\ud83d" },
])("no token is signed for %j", async (scope) => {
  await refused(api.post("tokens", scope), 400, "invalid_request");
});

test("a new admin token revokes the scoped ones, and may end in a newline", async () => {
  await api.cluster.reconfigure(stores, { COTERIE_TOKEN: "rotated\n" });
  await refused(reader.get("app/k"), 401, "unauthorized");
  expect(await api.as("rotated").read("app/k")).toBe("1");
});
