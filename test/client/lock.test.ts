import { once } from "node:events";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { answer, lost, refusal, scripted, settled } from "./scripted.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const version = (name) => answer({ version: name });
const held = refusal(412, "condition_failed");
const released = () => new Response(null, { status: 204 });
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const conditions = (requests) =>
  requests.map(({ method, headers }) => `${method} ${headers["If-Match"] ?? headers["If-None-Match"] ?? ""}`.trim());

test("it waits, renews on the latest version, keeps its first token and releases", async () => {
  const { store, requests } = scripted([held, version("v1"), version("v2"), version("v3"), released]);
  const work = ({ token }) => sleep(25_000).then(() => token);
  expect(await settled(store.withLock("k", work))).toBe("v1");
  expect(conditions(requests)).toEqual(["PUT *", "PUT *", 'PUT "v1"', 'PUT "v2"', 'DELETE "v3"']);
});

test("the signal aborts before the lease can expire when renewals get no answer", async () => {
  const { store, requests } = scripted([version("v1"), lost]);
  let abortedMs = 0;
  const work = async ({ signal }) => {
    await once(signal, "abort");
    abortedMs = Date.now();
  };
  expect(await settled(store.withLock("k", work, { ttl: 10 }))).toMatchObject({ code: "lock_lost" });
  expect(abortedMs - requests[0].atMs).toBe(9000);
});

test("a renewal whose answer was lost does not cost the lock", async () => {
  const ours = () => new Response(requests[0].body, { headers: { "Coterie-Version": "v2" } });
  const { store, requests } = scripted([version("v1"), lost, held, ours, version("v3"), released], { retries: 0 });
  expect(await settled(store.withLock("k", () => sleep(15_000).then(() => "done")))).toBe("done");
  expect(conditions(requests).slice(2)).toEqual(['PUT "v1"', "GET", 'PUT "v2"', 'DELETE "v3"']);
});

test("work does not start on a lease that a slow answer used up", async () => {
  const slow = () => sleep(6000).then(version("v1"));
  const { store } = scripted([slow, held, refusal(404, "key_not_found"), version("v5"), released]);
  expect(await settled(store.withLock("k", ({ token }) => token, { ttl: 5 }))).toBe("v5");
});

test("work that blocks past the lease is reported, though no timer could fire", async () => {
  const { store } = scripted([version("v1"), released]);
  const block = () => void vi.setSystemTime(Date.now() + 60_000);
  expect(await settled(store.withLock("k", block))).toMatchObject({ code: "lock_lost" });
});

test("the work's error comes through, and the lock is released", async () => {
  const { store, requests } = scripted([version("v1"), released]);
  expect(await settled(store.withLock("k", () => Promise.reject("broken")))).toBe("broken");
  expect(conditions(requests)).toEqual(["PUT *", 'DELETE "v1"']);
});

test("a waiter can give up", async () => {
  const { store } = scripted([held]);
  const stop = new AbortController();
  setTimeout(() => stop.abort("enough"), 5000);
  const work = vi.fn();
  expect(await settled(store.withLock("k", work, { signal: stop.signal }))).toBe("enough");
  expect(await settled(store.withLock("k", work, { wait: false }))).toMatchObject({ code: "condition_failed" });
  expect(work).not.toHaveBeenCalled();
});
