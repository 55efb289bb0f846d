import { once } from "node:events";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { answer, lost, refusal, scripted, settled } from "./scripted.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const version = (name) => answer({ version: name });
const held = refusal(412, "condition_failed");
const released = () => new Response(null, { status: 204 });
const gateway = () => new Response("Bad gateway", { status: 502 });
const missing = refusal(404, "key_not_found");
const hang = () => new Promise(() => {});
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
  const { store } = scripted([slow, held, missing, version("v5"), released]);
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

/** Answers as `during` for a time, and then follows the script. */
function outage(ms, during, script) {
  const endMs = performance.now() + ms;
  return (init) => (performance.now() < endMs ? during : script.shift())(init);
}

const stepping = (stepMs, reply) => () => {
  vi.setSystemTime(Date.now() + stepMs);
  return reply();
};

test("renewals keep their pace when the clock steps back during one", async () => {
  const times = [];
  const renewal = ({ method }) => (method === "PUT" && times.push(performance.now()) ? version("v")() : released());
  const { store } = scripted([version("v1"), stepping(-60_000, version("v2")), renewal]);
  const startMs = performance.now();
  expect(await settled(store.withLock("k", () => sleep(45_000).then(() => "done")))).toBe("done");
  expect(times.map((ms) => Math.round(ms - startMs))).toEqual([20_000, 30_000, 40_000]);
});

test("a clock that steps back does not hide a lease that ran out", async () => {
  const { store } = scripted([version("v1"), stepping(-60_000, lost), lost]);
  expect(await settled(store.withLock("k", () => sleep(31_000)))).toMatchObject({ code: "lock_lost" });
});

test("a waiter outlasts 502s, and resends one claim throughout", async () => {
  const { store, requests } = scripted([held, outage(3000, gateway, [version("v1"), released])]);
  expect(await settled(store.withLock("k", ({ token }) => token))).toBe("v1");
  const claims = requests.slice(1, -1).map(({ headers }) => headers);
  expect(new Set(claims.map((headers) => headers["Idempotency-Key"])).size).toBe(1);
  expect(claims.slice(1).filter((headers) => !("Coterie-Resend" in headers))).toEqual([]);
});

test("after a long outage a waiter finds the lock that it took unawares, and renews it", async () => {
  const ours = () => new Response(requests[0].body, { headers: { "Coterie-Version": "v1" } });
  const { store, requests } = scripted([outage(600_000, gateway, [ours, version("v2"), released])]);
  expect(await settled(store.withLock("k", ({ token }) => token, { ttl: 900 }))).toBe("v2");
  expect(conditions(requests).slice(-3)).toEqual(["GET", 'PUT "v1"', 'DELETE "v2"']);
});

test("a waiter ends with its signal in an outage, with a refusal that will not pass, or if nothing ever answers", async () => {
  const stop = new AbortController();
  setTimeout(() => stop.abort("enough"), 100_000);
  const wait = (script, options) => settled(scripted(script).store.withLock("k", expect.fail, options));
  expect(await wait([lost], { signal: stop.signal })).toBe("enough");
  expect(await wait([held, refusal(401, "unauthorized")])).toMatchObject({ code: "unauthorized" });
  expect(await wait([lost])).toMatchObject({ code: "outcome_unknown" });
});

test.each([
  ["the claim", [hang, version("v1"), released], ["PUT *", "PUT *", 'DELETE "v1"']],
  ["a claim that lost", [hang, held], ["PUT *", "PUT *"]],
  [
    "the first renewal",
    [() => sleep(11_000).then(version("v1")), hang, released],
    ["PUT *", 'PUT "v1"', 'DELETE "v1"'],
  ],
])("an abort during %s leaves nothing held", async (_, script, expected) => {
  const { store, requests } = scripted(script);
  const stop = new AbortController();
  setTimeout(() => stop.abort("enough"), 12_000);
  const sentByThen = store
    .withLock("k", expect.fail, { signal: stop.signal })
    .catch((error) => [error, conditions(requests)]);
  expect(await settled(sentByThen)).toEqual(["enough", expected]);
});

test("an abort is not held up by a store that does not answer", async () => {
  const stop = new AbortController();
  const outcome = vi.fn();
  scripted([hang]).store.withLock("k", expect.fail, { signal: stop.signal }).catch(outcome);
  stop.abort("enough");
  await vi.advanceTimersByTimeAsync(1000);
  expect(outcome).toHaveBeenCalledWith("enough");
});

test("a signal that has aborted already sends nothing", async () => {
  const { store, requests } = scripted([]);
  expect(await settled(store.withLock("k", expect.fail, { signal: AbortSignal.abort("enough") }))).toBe("enough");
  expect(requests).toEqual([]);
});

test("a release outlasts 502s", async () => {
  const reached = vi.fn(released);
  const { store } = scripted([version("v1"), outage(3000, gateway, [reached])]);
  await settled(store.withLock("k", () => {}));
  expect(reached).toHaveBeenCalledOnce();
});

test("a holder whose machine slept learns within a second that the lock is gone", async () => {
  const { store } = scripted([version("v1"), held, missing]);
  const work = async ({ signal }) => {
    // The wall clock runs during sleep, and timers do not.
    vi.setSystemTime(Date.now() + 7_200_000);
    await sleep(1001);
    throw signal.reason;
  };
  expect(await settled(store.withLock("k", work, { ttl: 3600 }))).toMatchObject({ code: "lock_lost" });
});

test("a clock that steps forward costs an early renewal, and not the lock", async () => {
  const { store } = scripted([version("v1"), version("v2"), released]);
  const work = () => sleep(5000).then(() => "done");
  setTimeout(() => vi.setSystemTime(Date.now() + 60_000), 500);
  expect(await settled(store.withLock("k", work))).toBe("done");
});

test("lockHolder gives the owner and the first token, before and after a renewal", async () => {
  const { store, requests } = scripted([version("v1"), version("v2"), released]);
  await settled(store.withLock("k", () => sleep(15_000), { owner: "Zoë" }));
  for (const [index, current] of ["v1", "v2"].entries()) {
    const headers = { "Coterie-Version": current, "Coterie-Metadata": requests[index].headers["Coterie-Metadata"] };
    const reader = scripted([() => new Response("id", { headers })]).store;
    expect(await reader.lockHolder("k")).toEqual({ owner: "Zoë", token: "v1" });
  }
});

test.each([{ owner: 7 }, { owner: "é".repeat(451) }, { ttl: 0 }, { ttl: 1.5 }, { ttl: "keep" }])(
  "bad options are refused before anything is sent: %#",
  async (options) => {
    const { store, requests } = scripted([]);
    expect(await settled(store.withLock("k", expect.fail, options))).toMatchObject({ code: "invalid_request" });
    expect(requests).toEqual([]);
  },
);
