import { expect, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { numbered, puts, THREE, useApi } from "../http/api.ts";
import { answer, refusal, scripted } from "./scripted.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 2 }, register: { ...THREE, mode: "register" } } });

const connect = (options) => new Coterie({ url: api.cluster.url, token: api.cluster.token, ...options });
const names = (store, options) => Array.fromAsync(store.list(options), ({ key }) => key);

/** A client whose answers pass through `change`, and the requests that it has made. */
function proxied(change = (response) => response) {
  const requests = [];
  const through = async (url, init) => {
    requests.push(init.method);
    return change(await fetch(url, init), requests.length);
  };
  return { store: connect({ fetch: through }), requests };
}

test("a list with a delimiter stops at its limit, and takes no request for each folder", async () => {
  await api.batch(puts([...numbered("f/", 20).map((name) => `${name}/k`), "f/y", "f/z"]));
  const { store, requests } = proxied();
  expect(await names(store, { prefix: "f/", delimiter: "/", limit: 1 })).toEqual(["f/y"]);
  expect(requests).toHaveLength(2);
});

test("deletePrefix follows every page, and counts each key once though an answer is lost", async () => {
  await api.batch(puts(numbered("d/", 1000)));
  await api.batch(puts(["d/last", "d0"]));
  const { store, requests } = proxied((response, nth) => (nth === 1 ? Promise.reject(new Error("lost")) : response));
  expect(await store.deletePrefix("d/")).toEqual({ deleted: 1001 });
  expect(requests.length).toBeGreaterThanOrEqual(3);
  expect(await names(store, { prefix: "d" })).toEqual(["d0"]);
});

test("deletePrefix empties a store only when told to, also in register mode", async () => {
  const store = connect({ store: "register" });
  await store.put("k", "v");
  for (const [prefix, options] of [[""], ["", { all: "no" }], [undefined, { all: true }], [{ prefix: "k" }]]) {
    await expect(store.deletePrefix(prefix, options)).rejects.toMatchObject({ code: "invalid_request" });
  }
  expect(await store.deletePrefix("", { all: true })).toEqual({ deleted: 1 });
});

test("deletePrefix reports no effect only if it had none", async () => {
  const failureOf = (script) =>
    scripted(script, { retries: 0 })
      .store.deletePrefix("p/")
      .catch((error) => error);
  expect(await failureOf([refusal(503, "no_quorum")])).toMatchObject({ code: "no_quorum" });
  expect(await failureOf([answer({ signedIn: false })])).toMatchObject({ code: "outcome_unknown" });
  expect(await failureOf([answer({ deleted: 7, cursor: "c" }), refusal(503, "no_quorum")])).toMatchObject({
    code: "outcome_unknown",
    message: expect.stringContaining("At least 7 keys"),
    cause: { code: "no_quorum" },
  });
});

test("update and updateMany keep an expiry to the millisecond", async () => {
  const store = connect();
  await store.update("u", () => 1, { ttl: 600, ttlIf: "new" });
  const { expiresAt } = await store.head("u");
  await store.update("u", (count) => count + 1);
  await store.update("u", (count) => count + 1, { ttl: 9000, ttlIf: "new" });
  await store.updateMany(["u", "fresh"], ([count]) => [count + 1, 0]);
  expect(expiresAt).toBeInstanceOf(Date);
  expect(await store.get("u")).toMatchObject({ expiresAt, bytes: new TextEncoder().encode("4") });
  expect((await store.head("fresh")).expiresAt).toBeUndefined();
});

test("head needs one request for a value's size, though a proxy drops the length", async () => {
  const { store, requests } = proxied((response) => {
    const headers = new Headers(response.headers);
    headers.delete("Content-Length");
    return new Response(null, { headers });
  });
  await api.batch([...puts(["empty"], ""), ...puts(["text"], "héllo")]);
  expect([(await store.head("empty")).size, (await store.head("text")).size]).toEqual([0, 6]);
  expect(requests).toEqual(["HEAD", "HEAD"]);
});

test("a null option counts as left out, and never as the text null", async () => {
  const { store } = proxied();
  await api.batch(puts(["none/1", "none/2"]));
  const nulls = { prefix: null, start: null, end: null, delimiter: null, cursor: null, limit: null };
  const range = { start: "none/", end: "none0" };
  expect((await store.listPage({ ...nulls, ...range })).keys).toHaveLength(2);
  expect(await Array.fromAsync(store.list({ ...nulls, ...range }))).toHaveLength(2);
  await expect(store.watch({ prefix: null }).next()).rejects.toMatchObject({ code: "invalid_request" });
});

test("an abort ends a list in the middle of a page", async () => {
  const { store } = proxied();
  await api.batch(puts(["stop/1", "stop/2"]));
  const stop = new AbortController();
  const keys = store.list({ prefix: "stop/", signal: stop.signal });
  await keys.next();
  stop.abort("enough");
  await expect(keys.next()).rejects.toBe("enough");
});
