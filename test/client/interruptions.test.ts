import { getEventListeners } from "node:events";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Coterie } from "../../client/index.ts";
import coterieDriver from "../../client/unstorage.ts";
import { answer, refusal, scripted, settled } from "./scripted.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const TARGET = { url: "https://store.invalid", token: "t" };
const STORED = { status: 200, key: "k", version: "v1", value: "1", contentType: "application/json" };

/** An answer that suits whichever route is asked. A list has two pages. */
async function healthy(url, { method }) {
  const cursor = url.includes("cursor=") ? null : "next";
  const body = JSON.stringify({ ...STORED, keys: [STORED], cursor, results: [STORED, STORED], deleted: 1 });
  const headers = { "Coterie-Version": "v1", "Coterie-Rounds": "1", "Content-Type": "application/json" };
  return new Response(method === "HEAD" ? null : body, { headers });
}

const driver = (fetch) => coterieDriver({ ...TARGET, fetch });

const READS = {
  get: (store, options) => store.get("k", options),
  head: (store, options) => store.head("k", options),
  list: (store, options) => Array.fromAsync(store.list(options)),
  lockHolder: (store, options) => store.lockHolder("k", options),
  status: (store, options) => store.admin.status(options),
  getItems: (_, options, fetch) => driver(fetch).getItems([{ key: "k" }], options),
  getKeys: (_, options, fetch) => driver(fetch).getKeys("", options),
};
const WRITES = {
  put: (store, options) => store.put("k", "v", options),
  delete: (store, options) => store.delete("k", options),
  deletePrefix: (store, options) => store.deletePrefix("k", options),
  increment: (store, options) => store.increment("k", 1, options),
  take: (store, options) => store.take("k", options),
  update: (store, options) => store.update("k", async () => 2, options),
  updateMany: (store, options) => store.updateMany(["k"], async () => [2], options),
  transaction: (store, options) => store.transaction({ ops: [{ op: "delete", key: "k" }] }, options),
  setItems: (_, options, fetch) => driver(fetch).setItems([{ key: "k", value: "v" }], options),
  clear: (_, options, fetch) => driver(fetch).clear("", options),
};

describe.each(Object.entries({ ...READS, ...WRITES }))("%s", (_, call) => {
  /** The requests before number `at` are answered well, and the rest meet the fault. */
  async function run(at, fault, options = {}) {
    const requests = [];
    const fetch = async (url, init) => (requests.push(init) > at ? fault : healthy)(url, init);
    return { outcome: await settled(call(new Coterie({ ...TARGET, fetch }), options, fetch)), requests };
  }
  const eachRequest = async () => [...(await run(Number.POSITIVE_INFINITY)).requests.keys()];

  test.each([
    ["an answer", () => new Promise(() => {})],
    ["a body", () => new Response(new ReadableStream(), { status: 409 })],
    ["the next try", () => new Response("Bad gateway", { status: 502 })],
  ])("an abort while it waits for %s gives the reason, and leaves nothing running", async (_, fault) => {
    for (const at of await eachRequest()) {
      const stop = new AbortController();
      const aborting = () => {
        setTimeout(() => stop.abort("enough"), 1);
        return fault();
      };
      const { outcome, requests } = await run(at, aborting, { signal: stop.signal });
      expect([outcome, requests.length, getEventListeners(stop.signal, "abort")]).toEqual(["enough", at + 1, []]);
    }
  });

  test("an abort as an answer arrives starts no further request", async () => {
    for (const at of await eachRequest()) {
      const stop = new AbortController();
      const aborting = (url, init) => stop.abort("enough") ?? healthy(url, init);
      const { outcome, requests } = await run(at, aborting, { signal: stop.signal });
      expect([outcome, requests.length]).toEqual(["enough", at + 1]);
    }
  });

  test.each([-3_600_000, 3_600_000])("an outage is reported truly while the clock steps by %i ms", async (stepMs) => {
    const silent = () => {
      vi.setSystemTime(Date.now() + stepMs);
      return new Promise(() => {});
    };
    for (const at of await eachRequest()) {
      const { outcome, requests } = await run(at, silent);
      const tries = requests.slice(at).map(({ headers }) => headers);
      const isWrite = "Idempotency-Key" in tries[0];
      expect(outcome).toMatchObject({ code: isWrite ? "outcome_unknown" : "unreachable" });
      expect(tries.map((headers) => headers["Idempotency-Key"])).toEqual(Array(5).fill(tries[0]["Idempotency-Key"]));
      // An age that came out short could let the store apply a write whose receipt it has dropped.
      if (isWrite) expect(Number(tries.at(-1)["Coterie-Resend"])).toBeGreaterThanOrEqual(4 * 15_000);
    }
  });
});

test("an abort during update's function writes nothing", async () => {
  const stop = new AbortController();
  const fetch = vi.fn(healthy);
  const update = new Coterie({ ...TARGET, fetch }).update("k", () => stop.abort("enough") ?? 2, {
    signal: stop.signal,
  });
  expect([await settled(update), fetch.mock.calls.length]).toEqual(["enough", 1]);
});

test("updateMany starts again if its read loses to other transactions", async () => {
  const { store } = scripted([refusal(409, "conflict"), answer({ results: [STORED] })]);
  expect(await settled(store.updateMany(["k"], ([count]) => [count + 1]))).toEqual([2]);
});

test("a fast clock does not make unstorage's ttl say that a key never expires", async () => {
  const headers = { "Coterie-Version": "v1", "Coterie-Expires-At": new Date().toISOString() };
  expect(await driver(async () => new Response("v", { headers })).getMeta("k")).toMatchObject({ ttl: 1 });
});
