import { expect, test } from "vitest";
import { bytesIn, keysIn, MIB, numbered, ok, pagesOf, puts, refused, THREE, useApi } from "./api.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 3 } } });

test("an empty list has no cursor", async () => {
  expect(await ok(api.send("GET", "keys"))).toEqual({ keys: [], cursor: null });
});

test("an entry describes its key, and holds the value only when asked", async () => {
  const [{ version }] = await api.batch([{ op: "put", key: "one/k", value: "héllo", metadata: { a: [1] }, ttl: 1000 }]);
  const entry = {
    key: "one/k",
    version,
    size: 6,
    contentType: "text/plain; charset=utf-8",
    metadata: { a: [1] },
    expiresAt: (await api.get("one/k")).headers.get("Coterie-Expires-At"),
  };
  expect((await ok(api.list({ prefix: "one/" }))).keys).toEqual([entry]);
  expect((await ok(api.list({ prefix: "one/", values: true }))).keys).toEqual([{ ...entry, value: "héllo" }]);
});

test("keys come in UTF-8 byte order, without the deleted", async () => {
  const keys = ["o/\0", "o/A", "o/a", "o/é", "o/\uffff", "o/😀", "o/\u{10ffff}"];
  await api.batch([...puts([...keys, "o/deleted", "o", "o0"].toReversed()), { op: "delete", key: "o/deleted" }]);
  expect(keysIn(await pagesOf(api, { prefix: "o/", limit: 2 }))).toEqual(keys);
});

test.each(["%", "_", "a b", "a+b", "a&b=c", "'", "x".repeat(200)])("the prefix %j is plain text", async (prefix) => {
  await api.batch(puts([`text/${prefix}!`, "text/other"]));
  expect(keysIn(await pagesOf(api, { prefix: `text/${prefix}` }))).toEqual([`text/${prefix}!`]);
});

test("a page holds 1,000 keys at most", async () => {
  const keys = numbered("many/", 1010);
  await api.batch(puts(keys.slice(0, 1000)));
  await api.batch(puts(keys.slice(1000)));
  const pages = await pagesOf(api, { prefix: "many/" });
  expect(pages[0].keys).toHaveLength(1000);
  expect(keysIn(pages)).toEqual(keys);
});

test("a cursor remembers its prefix, and fits no other", async () => {
  await api.batch(puts(["c/1", "c/2", "d/1"]));
  const { cursor } = await ok(api.list({ prefix: "c/", limit: 1 }));
  expect(keysIn([await ok(api.list({ cursor }))])).toEqual(["c/2"]);
  await refused(api.list({ prefix: "d/", cursor }), 400, "invalid_request", /"c\/"/);
});

test("a page whose values swell in base64 ends early, and the next goes on from there", async () => {
  const keys = numbered("large/", 7);
  const value = Buffer.alloc(MIB, 0xff);
  for (const key of keys) await ok(api.put(key, value));
  const pages = await pagesOf(api, { prefix: "large/", values: true });
  expect(keysIn(pages)).toEqual(keys);
  for (const page of pages) {
    expect(JSON.stringify(page).length).toBeLessThanOrEqual(8 * MIB);
    for (const entry of page.keys) expect(bytesIn(entry).equals(value)).toBe(true);
  }
});

test.each([
  "limit=0",
  "limit=1001",
  "limit=1e2",
  "limit=",
  "values=yes",
  "cursor=nonsense",
  "prefix=%ff",
  "prefix=a&prefix=b",
  "prefx=a",
])("?%s is refused", async (query) => {
  await refused(api.send("GET", `keys?${query}`), 400, "invalid_request");
});
