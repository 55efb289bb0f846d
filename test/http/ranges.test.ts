import * as fc from "fast-check";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { pendingAlarms, usageOf } from "../harness/usage.ts";
import { byUtf8, keysIn, MIB, numbered, ok, pagesOf, puts, refused, THREE, useApi } from "./api.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 3 }, large: { ...THREE, shards: 3 } }, metered: true });

const foldersIn = (pages) => pages.flatMap((page) => page.prefixes ?? []);
const scoped = async (prefix) => api.as((await ok(api.post("tokens", { access: "read", prefix, ttl: 600 }))).token);
const deletes = (keys) => keys.map((key) => ({ op: "delete", key }));

/** Sends the query once, and from then on the cursor alone. */
async function followed(view, query) {
  const pages = [await ok(view.list(query))];
  while (pages.at(-1).cursor !== null) {
    pages.push(await ok(view.list({ cursor: pages.at(-1).cursor, limit: query.limit ?? 1000 })));
  }
  return pages;
}

test("any mix of prefix, bounds, direction and delimiter gives what filtering all the keys gives", async () => {
  const text = (maxLength) => fc.string({ unit: fc.constantFrom("a", "/", ":", "\0", "\uffff", "😀"), maxLength });
  const all = [...new Set(await fc.sample(text(4), { numRuns: 150, seed: 1 }))].map((name) => `m/${name}`).sort(byUtf8);
  const live = all.filter((_, index) => index % 3 > 0);
  await api.batch([...puts([...all, "m", "m0"]), ...deletes(all.filter((key) => !live.includes(key)))]);
  const bound = fc.oneof(fc.constant(""), fc.constantFrom(...all), fc.constantFrom("a", "m/", "z"));
  const queries = fc.record({
    prefix: fc.constantFrom("m/", "m/", "m/a", "m/😀"),
    start: bound,
    end: bound,
    reverse: fc.boolean(),
    delimiter: text(2),
    limit: fc.integer({ min: 1, max: 20 }),
  });
  const views = [api, await scoped("m/")];
  let longListsOfFolders = 0;

  for (const [index, query] of (await fc.sample(queries, { numRuns: 150, seed: 1 })).entries()) {
    const { prefix, start, end, reverse, delimiter, limit } = query;
    const inRange = (key) => key.startsWith(prefix) && byUtf8(key, start) >= 0 && (!end || byUtf8(key, end) < 0);
    const keys = (reverse ? live.toReversed() : live).filter(inRange);
    const cutOf = (key) => (delimiter ? key.indexOf(delimiter, prefix.length) : -1);
    const folders = keys.filter((key) => cutOf(key) >= 0).map((key) => key.slice(0, cutOf(key) + delimiter.length));

    const pages = await (index % 4 < 2 ? pagesOf : followed)(views[index % 2], query);
    expect({ query, keys: keysIn(pages), folders: foldersIn(pages) }).toEqual({
      query,
      keys: keys.filter((key) => cutOf(key) < 0),
      folders: [...new Set(folders)],
    });
    for (const page of pages) expect(keysIn([page]).length + foldersIn([page]).length).toBeLessThanOrEqual(limit);
    if (pages.length > 1 && folders.length > 1) longListsOfFolders++;
  }
  expect(longListsOfFolders).toBeGreaterThan(5);
});

test("a page that ends early for its size, just after a folder, does not repeat the folder", async () => {
  const keys = numbered("big/", 6);
  for (const key of keys) await ok(api.put(key, Buffer.alloc(MIB, 0xff)));
  await api.batch(puts(["big/0004/a", "big/0004/b"]));
  const pages = await pagesOf(api, { prefix: "big/", delimiter: "/", values: true });
  expect(pages.map((page) => [keysIn([page]), page.prefixes])).toEqual([
    [keys.slice(0, 5), ["big/0004/"]],
    [keys.slice(5), []],
  ]);
});

test("a cursor can hold four texts of the greatest length", async () => {
  const [first, second, end] = ["1", "2", "3"].map((last) => `${"\x01".repeat(511)}${last}`);
  await api.batch(puts([first, second]));
  const query = { start: first, end, delimiter: "\x02".repeat(512), limit: 1 };
  expect(keysIn(await pagesOf(api, query))).toEqual([first, second]);
});

test.each([
  [{}, { reverse: true }, /not in reverse/],
  [{ reverse: true }, { reverse: false }, /a list in reverse/],
  [{}, { delimiter: "/" }, /no delimiter/],
  [{ delimiter: "/" }, { delimiter: ":" }, /the delimiter "\/"/],
  [{ delimiter: "/" }, { prefix: "c" }, /the prefix "c\/"/],
])("the cursor of %j is refused with %j", async (first, second, cause) => {
  await api.batch(puts(["c/1", "c/2"]));
  const { cursor } = await ok(api.list({ prefix: "c/", limit: 1, ...first }));
  await refused(api.list({ ...second, cursor }), 400, "invalid_request", cause);
});

test("bad input is refused with its cause", async () => {
  await refused(api.list({ reverse: "yes" }), 400, "invalid_request", /reverse must be one of true, false/);
  for (const name of ["start", "end", "delimiter"]) {
    await refused(api.list({ [name]: "é".repeat(257) }), 413, "too_large", new RegExp(`The ${name}`));
  }
  for (const text of ["r(9,0,0)ab", "(0,0,0)", "(1,0,0)😀0:a", `(600,0,0)${"a".repeat(600)}0:a`]) {
    await refused(api.list({ cursor: Buffer.from(text).toString("base64url") }), 400, "invalid_request", /cursor/);
  }
});

describe("a scoped token", () => {
  beforeAll(() => api.batch(puts(["t/a/1", "t/b/1", "t/b/x/2", "t/c/1"])));

  test("sees only its own keys and folders, however wide the bounds", async () => {
    const query = { prefix: "t/b/", start: "a", end: "z", delimiter: "/", reverse: true, limit: 1 };
    const pages = await followed(await scoped("t/b/"), query);
    expect([keysIn(pages), foldersIn(pages)]).toEqual([["t/b/1"], ["t/b/x/"]]);
  });

  test("needs no prefix if both bounds lie inside its own", async () => {
    const pages = await followed(await scoped("t/b/"), { start: "t/b/", end: "t/b/~", limit: 1 });
    expect(keysIn(pages)).toEqual(["t/b/1", "t/b/x/2"]);
  });

  test.each([
    { start: "t/b/" },
    { end: "t/b/~", reverse: true },
    { start: "t/b/", end: "t/d" },
    { prefix: "t/", delimiter: "/" },
    { start: "t/b/", end: "t/b/~", delimiter: "/" },
    { prefix: "t/c/", start: "t/b/", end: "t/b/~" },
  ])("may not list %j", async (query) => {
    await refused((await scoped("t/b/")).list(query), 403, "forbidden");
  });

  test("may not follow the cursor of a wider list", async () => {
    const { cursor } = await ok(api.list({ prefix: "t/", start: "t/b/", limit: 1 }));
    await refused((await scoped("t/b/")).list({ cursor }), 403, "forbidden");
  });
});

describe("among 4,000 keys", () => {
  const large = api.in("large");
  beforeAll(async () => {
    for (const folder of ["a/", "b/", "c/", "d/"]) await large.batch(puts(numbered(folder, 1000)));
    await vi.waitFor(async () => expect(await pendingAlarms(api.cluster)).toEqual([]), 30_000);
  });

  test.each([
    [{ delimiter: "/" }, 4],
    [{ delimiter: "/", reverse: true }, 4],
    [{ reverse: true, limit: 5 }, 5],
    [{ start: "c/0500", limit: 5 }, 5],
    [{ prefix: "b/", start: "b/0500", end: "b/0505" }, 5],
    [{ start: "b/0500", end: "b/0505", reverse: true }, 5],
  ])("%j reads rows for its %i entries alone", async (query, entries) => {
    const { rowsRead } = await usageOf(api.cluster, async () => {
      const page = await ok(large.list(query));
      expect([...page.keys, ...foldersIn([page])]).toHaveLength(entries);
    });
    expect(rowsRead).toBeGreaterThanOrEqual(entries);
    expect(rowsRead).toBeLessThan(200);
  });

  test("a delete by prefix reads rows for its own keys alone", async () => {
    const { rowsRead } = await usageOf(api.cluster, async () => {
      expect(await ok(large.send("DELETE", "keys?prefix=b/090"))).toEqual({ deleted: 10, cursor: null });
    });
    expect(rowsRead).toBeLessThan(500);
  });
});
