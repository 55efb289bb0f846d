import { expect, test } from "vitest";
import { keysIn, numbered, ok, pagesOf, puts, refused, THREE, useApi } from "./api.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 3 }, register: { ...THREE, mode: "register" } } });

const remove = (view, query, headers) => view.send("DELETE", `keys?${new URLSearchParams(query)}`, undefined, headers);
const left = async (prefix, view = api) => keysIn(await pagesOf(view, { prefix }));
const scoped = async (access, prefix) => api.as((await ok(api.post("tokens", { access, prefix, ttl: 600 }))).token);

test("deletes a page at a time from every shard, and spares the neighbours", async () => {
  await api.batch(puts([...numbered("a/b/", 25), "a/b", "a/b0"]));
  const first = await ok(remove(api, { prefix: "a/b/", limit: 20 }));
  expect(first).toEqual({ deleted: 20, cursor: expect.any(String) });
  expect(await ok(remove(api, { cursor: first.cursor }))).toEqual({ deleted: 5, cursor: null });
  expect(await left("a/")).toEqual(["a/b", "a/b0"]);
  expect(await ok(remove(api, { prefix: "a/b/" }))).toEqual({ deleted: 0, cursor: null });
});

test("a repeat gets the first answer, and spares what was written since", async () => {
  const headers = { "Idempotency-Key": "once" };
  await api.batch(puts(["r/1", "r/2"]));
  const first = await ok(remove(api, { prefix: "r/" }, headers));
  await api.batch(puts(["r/1", "r/3"]));
  expect(await ok(remove(api, { prefix: "r/" }, headers))).toEqual(first);
  await refused(remove(api, { prefix: "r" }, headers), 422, "invalid_request");
  expect(await left("r/")).toEqual(["r/1", "r/3"]);
});

test("bad input is refused with its cause, and deletes nothing", async () => {
  await api.batch(puts(["k/1", "k/2"]));
  const cursorOf = async (query) => (await ok(api.list({ limit: 1, ...query }))).cursor;
  for (const [query, cause, headers] of [
    [{}, /all=true/],
    [{ prefix: "" }, /all=true/],
    [{ prefix: "", all: false }, /all=true/],
    [{ cursor: await cursorOf({}) }, /all=true/],
    [{ prefx: "k/", all: true }, /unknown parameter "prefx"/],
    [{ prefix: "k/", end: "k/2" }, /unknown parameter "end"/],
    [{ prefix: "k/", cursor: "nonsense" }, /cursor/],
    [{ prefix: "k", cursor: await cursorOf({ prefix: "k/" }) }, /for the prefix "k\/"/],
    [{ cursor: await cursorOf({ prefix: "k/", end: "k/3" }) }, /start, end, reverse or delimiter/],
    [{ prefix: "k/" }, /If-Match/, { "If-Match": "*" }],
  ]) {
    await refused(remove(api, query, headers), 400, "invalid_request", cause);
  }
  expect(await left("k/")).toEqual(["k/1", "k/2"]);
});

test("a scoped token deletes only under its prefix, and only if it may write", async () => {
  await api.batch(puts(["t/a/1", "t/a/2", "t/b/1", "t/b/2"]));
  const writer = await scoped("write", "t/a/");
  const { cursor } = await ok(api.list({ prefix: "t/", limit: 1 }));
  for (const query of [{ prefix: "t/" }, { prefix: "t/a" }, { prefix: "t/b/" }, { all: true }, { cursor }]) {
    await refused(remove(writer, query), 403, "forbidden");
  }
  await refused(remove(await scoped("read", "t/a/"), { prefix: "t/a/" }), 403, "forbidden");
  expect(await ok(remove(writer, { prefix: "t/a/" }))).toEqual({ deleted: 2, cursor: null });
  expect(await left("t/")).toEqual(["t/b/1", "t/b/2"]);
});

test("two tenants may use the same Idempotency-Key", async () => {
  await api.batch(puts(["u/1", "v/1"]));
  for (const prefix of ["u/", "v/"]) {
    const answer = await ok(remove(await scoped("write", prefix), { prefix }, { "Idempotency-Key": "shared" }));
    expect(answer.deleted).toBe(1);
  }
});

test("all=true empties a store, also in register mode", async () => {
  for (const view of [api, api.in("register")]) {
    await view.batch(puts(["x", "y"]));
    const { length } = await left("", view);
    expect(await ok(remove(view, { all: true }))).toEqual({ deleted: length, cursor: null });
    expect(await left("", view)).toEqual([]);
  }
});
