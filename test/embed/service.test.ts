import { describe, expect, test } from "vitest";
import { useAccount } from "./account.ts";
import { CALLS } from "./calls.ts";

const TOKYO = { latitude: "35.69", longitude: "139.69" };
const token = "secret";

// In this order, in one isolate, and with a store each, since a router prefers measured round trips to the map.
const PLACES = [
  [{}, "enam"],
  [{ cf: TOKYO }, "apac"],
  [{ region: "weur" }, "weur"],
  [{}, "enam"],
].map(([place, nearest], index) => ({ place, nearest, store: `placed-${index}` }));

const service = (props) => ({ entrypoint: "CoterieService", props });
const three = { replicas: ["enam", "wnam", "weur"] };
const placed = PLACES.map(({ store }) => [store, { replicas: ["enam", "weur", "apac"] }]);

const account = useAccount({
  vars: { COTERIE_TOKEN: token, COTERIE_STORES: { default: three, other: three, ...Object.fromEntries(placed) } },
  bindings: {
    ALL: service(undefined),
    OTHER: service({ store: "other" }),
    TENANT: service({ prefix: "tenant/" }),
    READER: service({ store: "other", prefix: "tenant/", access: "read" }),
    MISSPELT: service({ prefx: "tenant/" }),
    BAD_ACCESS: service({ access: "readonly" }),
    BAD_PREFIX: service({ prefix: 7 }),
    PLACED: { entrypoint: "Placed" },
    HTTP: { entrypoint: "Http" },
    DEFAULT: {},
  },
});
const on =
  (via, options) =>
  (call, ...args) =>
    account.run("caller", { via, options, call, args });

describe.each([
  ["over RPC with no token", "ALL", {}],
  ["over HTTP with a token", "HTTP", { token, cf: TOKYO }],
])("%s", (_way, via, options) => {
  test.each(Object.keys(CALLS))("%s", async (name) => {
    expect(await account.run("caller", { via, options, name, key: `${via} ${name}/` })).toEqual(CALLS[name].gives);
  });
});

test("the store in the props is the client's default, and its only one", async () => {
  await on("OTHER")("put", "tenant/k", "in other");
  expect(await on("ALL", { store: "other" })("getText", "tenant/k")).toBe("in other");
  expect(await on("ALL")("getText", "tenant/k")).toBeNull();
  expect(await on("READER", { store: "other" })("getText", "tenant/k")).toBe("in other");
  expect(await on("OTHER", { store: "default" })("getText", "tenant/k")).toMatch(/^forbidden: .*"other"/);
});

test("a prefix alone holds in every store", async () => {
  for (const store of [undefined, "other"]) {
    expect(await on("TENANT", { store })("put", "tenant/own", "v")).toHaveProperty("version");
    expect(await on("TENANT", { store })("put", "stranger", "v")).toMatch(/^forbidden: .*"tenant\/"/);
  }
});

test.each([
  ["READER", "put", "tenant/k", "v"],
  ["READER", "get", "k"],
  ["TENANT", "listPage", {}],
  ["TENANT", "listPage", { start: "tenant/", delimiter: "/" }],
  ["TENANT", "deletePrefix", "tenant"],
  ["TENANT", "deletePrefix", "", { all: true }],
  ["READER", "deletePrefix", "tenant/"],
  ["TENANT", "watch", { prefix: "" }],
  ["TENANT", "batch", [{ op: "get", key: "k" }]],
  ["TENANT", "transaction", { checks: [{ key: "k", version: null }], ops: [] }],
  ["TENANT", "createToken", { access: "write", ttl: 60 }],
  ["OTHER", "drill", { fault: "heal" }],
  ["OTHER", "stores"],
])("%s may not %s %j", async (via, ...call) => {
  expect(await on(via)(...call)).toMatch(/^forbidden/);
});

test.each([
  ["MISSPELT", {}, /^not_configured: .*unknown field "prefx"/],
  ["BAD_ACCESS", {}, /^not_configured: .*access must be one of read, write/],
  ["BAD_PREFIX", {}, /^not_configured: .*prefix must be a JSON string/],
  ["DEFAULT", {}, /^unauthorized: .*entrypoint = "CoterieService"/],
  ["HTTP", {}, /^unauthorized: .*entrypoint = "CoterieService"/],
  ["ABSENT", {}, /^invalid_request: The binding is undefined/],
  ["READER", { token }, /^invalid_request: CoterieService takes no token/],
])("a write through %s with %j is refused with its cause", async (via, options, refusal) => {
  expect(await on(via, options)("put", "tenant/k", "v")).toMatch(refusal);
});

test("a value too large for RPC is refused, and not left in doubt", async () => {
  expect(await on("ALL")("putHuge", "k")).toMatch(/^too_large/);
});

test("a visitor's request that is forwarded to the binding reaches nothing", async () => {
  expect(await on("ALL")("fetch", "https://app.example/v1/default/keys")).toMatchObject({ status: 400 });
});

test.each(PLACES)("a caller at $place has $nearest asked first", async ({ place, nearest, store }) => {
  expect(await on("PLACED", { ...place, store })("getText", "k", { consistency: "stale" })).toBe(nearest);
});

test("nothing has crashed or hung", () => {
  expect(account.logs.filter((line) => /crash|hung|never generate|not disposed/.test(line))).toEqual([]);
});
