import { createStorage } from "unstorage";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import coterieDriver from "../../client/unstorage.ts";
import { answer, lost, problem, refusal, scripted, settled } from "./scripted.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const frame = (event, id, data) => `event: ${event}\nid: ${id}\ndata: ${JSON.stringify(data)}\n\n`;
const put = (id, key, value, version = id) => frame("put", id, { key, version, value, contentType: "text/plain" });
const idle = (id) => `: idle\nid: ${id}\n\n`;
const expired = refusal(401, "unauthorized");

/** A byte at a time, so that every character and line is split. */
const stream =
  (text, { silent = false } = {}) =>
  () => {
    const start = (controller) => {
      for (const byte of Buffer.from(text)) controller.enqueue(Uint8Array.of(byte));
      if (!silent) controller.close();
    };
    return new Response(new ReadableStream({ start }), { headers: { "Content-Type": "text/event-stream" } });
  };

async function watched(store) {
  const seen = [];
  const follow = async () => {
    for await (const event of store.watch({ prefix: "" })) seen.push(event.entry?.text() ?? event.type);
  };
  return { error: await settled(follow()), seen };
}

test("it resumes from the last whole frame, heartbeats included, through any passing failure", async () => {
  const script = [
    stream(`${put("1", "a", "é\u2028😀")}${idle("2")}${idle("3")}${put("4", "a", "cut").slice(0, -1)}`),
    ...Array(6).fill(lost),
    stream(put("4", "a", "whole").replaceAll("\n", "\r\n"), { silent: true }),
    stream(frame("error", "4", problem(503, "no_quorum"))),
    stream(frame("reset", "5", {}) + frame("novel", "6", {}) + idle("7")),
    expired,
  ];
  const { store, requests } = scripted(script);
  expect(await watched(store)).toMatchObject({
    seen: ["é\u2028😀", "ready", "whole", "reset", "ready"],
    error: { code: "unauthorized" },
  });
  expect(requests.map(({ headers }) => headers["Last-Event-ID"] ?? "-").join("")).toBe("-3333333447");
});

test("a watch that cannot start says so", async () => {
  const { store, requests } = scripted([lost], { retries: 2 });
  expect((await watched(store)).error).toMatchObject({ code: "unreachable" });
  expect(requests).toHaveLength(3);
});

test("so does one whose stream ends before any event, or is changed on the way", async () => {
  const { store, requests } = scripted([stream(": hello\n\n")], { retries: 2 });
  expect((await watched(store)).error).toMatchObject({ code: "unreachable" });
  expect(requests).toHaveLength(3);
  const changed = scripted([stream("event: put\nid: 1\ndata: <redacted>\n\n")]);
  expect((await watched(changed.store)).error).toMatchObject({ code: "bad_response" });
});

test("leaving the loop closes the connection", async () => {
  const cancel = vi.fn();
  const body = new ReadableStream({ start: (controller) => controller.enqueue(Buffer.from(idle("1"))), cancel });
  const { store } = scripted([() => new Response(body, { headers: { "Content-Type": "text/event-stream" } })]);
  for await (const _ of store.watch({ key: "k" })) break;
  expect(cancel).toHaveBeenCalledOnce();
  expect(vi.getTimerCount()).toBe(0);
});

const hang = () => new Promise(() => {});
test.each([
  ["a watch that waits for an event", [stream(idle("1"), { silent: true })], "watch"],
  ["a watch that waits to reconnect", [stream(idle("1")), lost], "watch"],
  ["a watch that waits for an answer", [stream(idle("1")), hang], "watch"],
  ["a list that waits for a page", [answer({ keys: [{ key: "k" }], cursor: "c" }), hang], "list"],
])("return() ends %s", async (_, script, method) => {
  const { store, requests } = scripted(script);
  const events = store[method]({ prefix: "" });
  await events.next();
  const waiting = events.next();
  await vi.advanceTimersByTimeAsync(5000);
  const sent = requests.length;
  const done = { done: true, value: undefined };
  expect([await events.return(), await waiting]).toEqual([done, done]);
  expect([vi.getTimerCount(), requests.length]).toEqual([0, sent]);
});

test("throw() ends a watch that waits, with that error", async () => {
  const events = scripted([hang]).store.watch({ key: "k" });
  const waiting = events.next();
  await expect(events.throw("broken")).rejects.toBe("broken");
  expect(await waiting).toMatchObject({ done: true });
});

test("the unstorage driver turns a reset into the changes that it hid", async () => {
  const before = put("1", "same", "") + put("2", "gone", "") + put("3", "changed", "") + idle("4");
  const after = frame("reset", "5", {}) + put("6", "same", "", "1") + put("7", "changed", "") + idle("8");
  const script = [stream(before), stream(after), expired];
  const onWatchError = vi.fn();
  const driver = coterieDriver({
    url: "https://store.invalid",
    token: "t",
    fetch: async () => script.shift()(),
    onWatchError,
  });
  const seen = [];
  await createStorage({ driver }).watch((...event) => seen.push(event.join(" ")));
  await vi.runAllTimersAsync();
  expect(seen).toEqual(["update changed", "remove gone"]);
  expect(onWatchError).toHaveBeenCalledWith(expect.objectContaining({ code: "unauthorized" }));
});
