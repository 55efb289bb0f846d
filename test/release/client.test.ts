import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { Coterie as Current } from "../../client/index.ts";
import { eventStream } from "../../worker/wire/events.ts";
import { THREE, useApi } from "../http/api.ts";
import { RELEASE, unpackRelease } from "./release.ts";

describe.skipIf(!unpackRelease())("the first release's client", () => {
  const api = useApi({ stores: { default: { ...THREE, shards: 2 }, register: { ...THREE, mode: "register" } } });
  let connect: (options?: object) => unknown;

  beforeAll(async () => {
    const { Coterie } = await import(join(RELEASE, "client/index.ts"));
    connect = (options) => new Coterie({ url: api.cluster.url, token: api.cluster.token, ...options });
  });

  /** The events up to and including the first that fits. */
  async function until(watch, fits) {
    const events = [];
    while (events.length === 0 || !fits(events.at(-1))) events.push((await watch.next()).value);
    return events;
  }

  test("reads, writes and deletes, with conditions", async () => {
    const store = connect();
    const { version } = await store.put("a/é", "one", { metadata: { n: 1 }, ttl: 600, ifVersion: null });
    expect(await store.head("a/é")).toMatchObject({
      version,
      size: 3,
      metadata: { n: 1 },
      expiresAt: expect.any(Date),
    });
    await expect(store.put("a/é", "two", { ifVersion: null })).rejects.toMatchObject({ code: "condition_failed" });
    await store.put("a/é", "two", { ifVersion: version });
    expect(await store.getText("a/é")).toBe("two");
    await store.delete("a/é");
    expect(await store.get("a/é")).toBeNull();
  });

  test("shares locks with today's client", async () => {
    const [old, current] = [connect(), new Current({ url: api.cluster.url, token: api.cluster.token })];
    const isRefused = (rival) =>
      expect(rival.withLock("lock", expect.fail, { wait: false })).rejects.toMatchObject({ code: "condition_failed" });
    const first = await old.withLock("lock", async ({ token }) => {
      expect(await current.lockHolder("lock")).toEqual({ owner: null, token: null, expiresAt: expect.any(Date) });
      return isRefused(current).then(() => token);
    });
    const second = await current.withLock("lock", ({ token }) => isRefused(old).then(() => token), { owner: "new" });
    expect(second > first).toBe(true);
  });

  test("patches, and resends without repeating", async () => {
    const store = connect();
    await store.putJson("doc", { a: 1 });
    await store.mergePatch("doc", { b: 2 });
    await store.jsonPatch("doc", [{ op: "remove", path: "/a" }]);
    await store.update("doc", ({ b }) => ({ b: b + 1 }));
    await store.touch("doc", 600);
    expect(await store.getJson("doc")).toEqual({ b: 3 });

    await store.put("large", "x".repeat(100_000));
    await store.writeRange("large", 1, "yz");
    await store.append("large", "!");
    expect(await store.getText("large")).toBe(`xyz${"x".repeat(99_997)}!`);

    const first = await store.increment("count", 5, { idempotencyKey: "once" });
    expect(await store.increment("count", 5, { idempotencyKey: "once" })).toEqual(first);
    expect(await store.getText("count")).toBe("5");
  });

  test("runs batches and transactions, and lists in pages", async () => {
    const store = connect();
    const put = (key) => ({ op: "put", key, value: "v" });
    await store.batch(["list/1", "list/2"].map(put));
    const transaction = { checks: [{ key: "list/3", version: null }], ops: [put("list/3")] };
    await store.transaction(transaction);
    await expect(store.transaction(transaction)).rejects.toMatchObject({ code: "condition_failed", keys: ["list/3"] });
    const { cursor } = await store.listPage({ prefix: "list/", limit: 2 });
    expect(await Array.fromAsync(store.list({ prefix: "list/", cursor }), ({ key }) => key)).toEqual(["list/3"]);
  });

  test("holds a lock and releases it", async () => {
    const store = connect();
    const first = await store.withLock("lock", ({ token }) => token);
    expect((await store.withLock("lock", ({ token }) => token)) > first).toBe(true);
  });

  test("watches, and resumes", async () => {
    const store = connect();
    await store.put("room/a", "1");
    const first = store.watch({ prefix: "room/" });
    expect(await until(first, ({ type }) => type === "ready")).toMatchObject([{ key: "room/a" }, { type: "ready" }]);
    await store.put("room/b", "1");
    const [{ position }] = await until(first, ({ key }) => key === "room/b");
    await first.return();

    await store.delete("room/a");
    const second = store.watch({ prefix: "room/", position });
    const missed = await until(second, ({ type }) => type === "ready");
    await second.return();
    expect(missed).toContainEqual(expect.objectContaining({ type: "delete", key: "room/a" }));
    expect(missed.map(({ type }) => type)).not.toContain("reset");
  });

  test("does not take a keep-alive for the end of the current state", async () => {
    const { promise: keptAlive, resolve } = Promise.withResolvers();
    const events = (async function* () {
      await keptAlive;
      yield { kind: "delete", key: "k", version: "1", position: "a" };
      yield { kind: "idle", position: "b" };
    })();
    const stream = eventStream(events.next(), events, async () => {}, { firstMs: 0, laterMs: 0 });
    const body = stream.pipeThrough(new TransformStream({ transform: (chunk, to) => resolve(to.enqueue(chunk)) }));
    const fetch = async () => new Response(body, { headers: { "Content-Type": "text/event-stream" } });
    const watch = connect({ fetch }).watch({ key: "k" });
    expect(await until(watch, ({ type }) => type === "ready")).toMatchObject([{ type: "delete" }, { type: "ready" }]);
    await watch.return();
  });

  test("finds out that a store is in register mode", async () => {
    const store = connect({ store: "register" });
    await store.put("k", "v");
    expect(await store.getText("k")).toBe("v");
  });

  test("administers, and uses a token that it has had signed", async () => {
    const { admin } = connect();
    expect((await admin.stores()).stores).toMatchObject([{ name: "default", shards: 2 }, { mode: "register" }]);
    expect((await admin.check()).shards).toMatchObject([{ available: true }, { available: true }]);
    const { token } = await admin.createToken({ access: "read", ttl: 600 });
    expect(await connect({ token }).get("absent")).toBeNull();
    await expect(connect({ token }).put("k", "v")).rejects.toMatchObject({ code: "forbidden" });
  });
});
