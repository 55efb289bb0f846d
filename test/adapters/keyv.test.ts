// The suite depends on sqlite3 and never imports it. An override in package.json spares `npm ci` that native build.
import keyvTestSuite, { keyvIteratorTests } from "@keyv/test-suite";
import Keyv5 from "keyv";
import Keyv6 from "keyv-6";
import * as vitest from "vitest";
import { keyvStore } from "../../client/adapters/keyv.ts";
import { atOnce, tally, useStore } from "./store.ts";

const { describe, expect, test, vi } = vitest;
const { open, keys, takeDown } = useStore();

// The published suite is for Keyv 5.
describe("Keyv's own suite", () => {
  describe("of calls, values and namespaces", () => keyvTestSuite(vitest, Keyv5, () => keyvStore(open())));
  describe("of iterators", () => keyvIteratorTests(vitest, Keyv5, () => keyvStore(open())));
});

describe.each([
  [5, Keyv5],
  [6, Keyv6],
])("Keyv %i", (version, Keyv) => {
  const keyv = (namespace, settings) =>
    new Keyv({ store: keyvStore(open(), { prefix: `${version}/` }), namespace, throwOnErrors: true, ...settings });

  test("sets, gets and deletes more keys than a batch holds", async () => {
    const cache = keyv("many");
    const names = Array.from({ length: 1001 }, (_, index) => `k${index}`);
    expect(tally(await cache.setMany(names.map((key) => ({ key, value: { key } }))))).toEqual({ true: 1001 });
    expect(await cache.getMany([...names, "absent"])).toEqual([...names.map((key) => ({ key })), undefined]);
    expect(await cache.deleteMany(["k0", "absent"])).toEqual(version === 5 ? true : [true, false]);
    expect(await cache.hasMany(["k0", "k1"])).toEqual([false, true]);
    await cache.clear();
    expect(await keys(`${version}/many/`)).toEqual([]);
  });

  test("a namespace is cleared and iterated apart from those that start with its name", async () => {
    const caches = ["a", "a/b", "a:b", undefined].map((namespace) => keyv(namespace));
    await Promise.all(caches.map((cache, index) => cache.set("k", index)));
    expect(await Array.fromAsync(caches[0].iterator())).toEqual([["k", 0]]);
    await Promise.all([caches[0].clear(), caches[3].clear()]);
    expect(await Promise.all(caches.map((cache) => cache.get("k")))).toEqual([undefined, 1, 2, undefined]);
  });

  test("a lifetime ends to the millisecond, and the store is told to free the key", async () => {
    const cache = keyv("ttl");
    vi.useFakeTimers({ toFake: ["Date"] });
    vitest.onTestFinished(vi.useRealTimers);
    await cache.set("k", "v", 600_500);
    vi.advanceTimersByTime(600_499);
    expect([await cache.has("k"), await cache.get("k")]).toEqual([true, "v"]);
    expect(await keys(`${version}/ttl/`)).toMatchObject([{ expiresAt: expect.any(Date) }]);
    vi.advanceTimersByTime(2);
    expect([await cache.has("k"), await cache.get("k")]).toEqual([false, undefined]);
  });

  test("values need not be serialized", async () => {
    const cache = keyv(
      "plain",
      version === 5 ? { serialize: undefined, deserialize: undefined } : { serialization: false },
    );
    await cache.set("k", { n: 1 });
    expect(await cache.get("k")).toEqual({ n: 1 });
  });

  test("a refusal reaches the caller", async () => {
    await expect(keyv("long").set("k".repeat(600), "v")).rejects.toMatchObject({ code: "too_large" });
  });

  test("with a region down, one of 50 deletes of a code finds it", async () => {
    await keyv("codes").set("code", "123456");
    await takeDown("enam");
    expect(tally(await atOnce(50, () => keyv("codes").delete("code")))).toEqual({ true: 1, false: 49 });
  });
});
