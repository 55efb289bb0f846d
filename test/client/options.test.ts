import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { kvNamespace } from "../../client/kv.ts";
import { scripted } from "./scripted.ts";

/** Good enough an answer for any call. */
function anything() {
  const result = { status: 200, version: "v1", value: "1" };
  const body = { ...result, results: [result], keys: [], cursor: null, deleted: 0 };
  return Response.json(body, { headers: { "Coterie-Version": "v1", "Coterie-Rounds": "1" } });
}

const open = (options) => scripted([anything], options);
const warnings = () => vi.mocked(console.warn).mock.calls.flat();

beforeEach(() => void vi.spyOn(console, "warn").mockImplementation(() => {}));
afterEach(() => void vi.restoreAllMocks());

const CALLS = {
  constructor: (_, options) => open(options),
  get: (store, options) => store.getText("k", options),
  head: (store, options) => store.head("k", options),
  put: (store, options) => store.put("k", "v", options),
  putJson: (store, options) => store.putJson("k", 1, options),
  delete: (store, options) => store.delete("k", options),
  deletePrefix: (store, options) => store.deletePrefix("k", options),
  take: (store, options) => store.take("k", options),
  increment: (store, options) => store.increment("k", 1, options),
  touch: (store, options) => store.touch("k", 1, options),
  update: (store, options) => store.update("k", () => 1, options),
  updateMany: (store, options) => store.updateMany(["k"], () => [1], options),
  list: (store, options) => Array.fromAsync(store.list(options)),
  listPage: (store, options) => store.listPage(options),
  watch: (store, options) => store.watch({ key: "k", ...options }).return(),
  batch: (store, options) => store.batch([{ op: "get", key: "k" }], options),
  operation: (store, options) => store.batch([{ op: "put", key: "k", value: "v", ...options }]),
  transaction: (store, options) => store.transaction({ ops: [], ...options }),
  withLock: (store, options) => store.withLock("k", () => {}, options),
  lockHolder: (store, options) => store.lockHolder("k", options),
  status: (store, options) => store.admin.status(options),
  kvGet: (store, options) => kvNamespace(store).get("k", options),
  kvPut: (store, options) => kvNamespace(store).put("k", "v", options),
  kvList: (store, options) => kvNamespace(store).list(options),
};

test.each(Object.entries(CALLS))(
  "%s warns once of an unknown option, and never shows its value",
  async (name, call) => {
    await call(open().store, { unset: undefined });
    expect(warnings()).toEqual([]);
    for (const _ of [1, 2]) await call(open().store, { [`${name}\u009b`]: "secret" });
    expect(warnings()).toEqual([expect.stringContaining(`ignores the option "${name}\\u009b"`)]);
    expect(warnings()[0]).not.toContain("secret");
  },
);

test("so do another store's list option, and arguments in the place of options", async () => {
  const { store } = open();
  await Array.fromAsync(store.list({ startAfter: "k" }));
  await store.listPage("users/");
  await store.put("k", "v", 60);
  await store.transaction([{ op: "get", key: "k" }]);
  expect(warnings()).toEqual(
    ['"startAfter"', "a string", "a number", "an array"].map((part) => expect.stringContaining(part)),
  );
});

test("an undefined ifVersion is no condition, and warns once", async () => {
  const { store, requests } = open();
  await store.put("k", "v", { ifVersion: undefined });
  await store.delete("k", { ifVersion: undefined });
  expect(requests.flatMap(({ headers }) => Object.keys(headers)).filter((name) => /^If-/.test(name))).toEqual([]);
  expect(warnings()).toEqual([expect.stringContaining("ifUnchanged")]);
});

test.each([
  [{ ifUnchanged: undefined }, /got undefined/],
  [{ ifUnchanged: Promise.resolve(null) }, /got a promise/],
  [{ ifUnchanged: "the text" }, /no version/],
  [{ ifUnchanged: { key: "other", version: "v1" } }, /another key/],
  [{ ifVersion: { version: "v1" } }, /use ifUnchanged/],
  [{ ifVersion: 0 }, /must be a version/],
  [{ ifVersion: "v1", ifAbsent: true }, /disagree/],
  [{ expiration: 60 }, /in the future/],
])("%o is refused before anything is sent", async (options, message) => {
  const { store, requests } = open();
  for (const name of ["put", "putJson", "increment", "operation"]) {
    const refusal = { code: "invalid_request", message: expect.stringMatching(message) };
    await expect(CALLS[name](store, options)).rejects.toMatchObject(refusal);
  }
  expect(requests).toEqual([]);
});

test("other libraries' names are honoured", async () => {
  const { store, requests } = open();
  const options = { ifAbsent: true, expirationTtl: 60 };
  await store.putJson("k", 1, options);
  await store.batch([{ op: "increment", key: "k", value: "5", ...options }]);
  await store.update("k", () => 1, { expirationTtl: 60 });
  expect(requests[0]).toMatchObject({ url: expect.stringMatching(/\?ttl=60$/), headers: { "If-None-Match": "*" } });
  expect(JSON.parse(requests[1].body).ops).toEqual([
    { op: "increment", key: "k", value: "5", ifVersion: null, ttl: 60 },
  ]);
  expect(requests.at(-1).url).toMatch(/\?ttl=60$/);
  expect(warnings()).toEqual([]);
});

test("the region goes with every request, and must look like a hint", async () => {
  const { store, requests } = open({ region: "weur" });
  await store.put("k", "v");
  await store.get("k");
  expect(requests.map(({ headers }) => headers["Coterie-Region"])).toEqual(["weur", "weur"]);
  expect(() => open({ region: "Western Europe" })).toThrow(/location hint/);
});
