import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Timekeeper } from "./timekeeper.ts";

beforeEach(() => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] }));
afterEach(() => vi.useRealTimers());

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const answers = (ms) => () => sleep(ms).then(() => new Response("v"));
const breaks = (ms) => () => sleep(ms).then(() => Promise.reject(new Error("reset")));
const hangs = (_path, { signal }) => new Promise((_, reject) => signal.addEventListener("abort", reject));

/** Sends its headers at once, and a first chunk after `ms`. It never ends unless `ends`. */
const streams = (ms, type, ends) => async () => {
  const start = async (controller) => {
    await sleep(ms);
    controller.enqueue(Uint8Array.of(10));
    if (ends) controller.close();
  };
  return new Response(new ReadableStream({ start }), { headers: { "Content-Type": type } });
};

test.each([
  ["an answer in time", answers(9900), {}, null],
  ["a late answer", answers(10_100), {}, /GET \/k was answered 200 only after 10100 ms/],
  ["a late body", streams(10_100, "text/plain", true), {}, /only after 10100 ms/],
  ["no answer", hangs, {}, /had no answer/],
  ["no answer, with a kill meanwhile", hangs, { killAtMs: 1000 }, /had no answer/],
  ["a connection that a kill breaks", breaks(1000), { killAtMs: 1000 }, null],
  ["a connection that a kill breaks too late", breaks(11_000), { killAtMs: 11_000 }, /had no answer/],
  ["a connection that breaks by itself", breaks(1000), {}, /broke with no kill/],
  ["an answer that waits for a restart", answers(11_000), { killAtMs: 0 }, null],
  ["a watch that starts in time", streams(9900, "text/event-stream"), {}, null],
  ["a watch that starts late", streams(10_100, "text/event-stream"), {}, /only after 10100 ms/],
  ["a request that its sender gives up", hangs, { abortAtMs: 1000 }, null],
])("%s", async (_name, fetch, { killAtMs, abortAtMs }, breach) => {
  const { cluster, breaches } = new Timekeeper({ fetch, crash: () => sleep(2000) });
  const sender = new AbortController();
  if (killAtMs !== undefined) setTimeout(cluster.crash, killAtMs);
  if (abortAtMs !== undefined) setTimeout(() => sender.abort(), abortAtMs);
  const ended = cluster.fetch("/k", { signal: sender.signal }).catch(() => {});
  await vi.advanceTimersByTimeAsync(60_000);
  await ended;
  expect(breaches).toEqual(breach === null ? [] : [expect.stringMatching(breach)]);
});
