import { expect, test } from "vitest";
import { MIB, ok, puts, refused, statusOf, THREE, useApi } from "./api.ts";
import { openWatch } from "./events.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 2 } } });

const summary = (events) => events.map(({ event, key, value }) => [event, key, value].join(" ").trim());

test("a prefix gives its current state, a heartbeat, and then its changes", async () => {
  await api.batch(puts(["room/a", "room/b", "roof"], "1"));
  const watch = await openWatch(api, { prefix: "room/" });
  expect(watch.response.headers.get("Content-Type")).toBe("text/event-stream");
  const state = summary(await watch.caughtUp());
  expect(state.toSorted()).toEqual(["idle", "put room/a 1", "put room/b 1"]);

  await ok(api.put("roof", "2"));
  const { version } = await ok(api.put("room/c", Buffer.from([255]), { "Coterie-Metadata": "[1]" }));
  const stored = { value: "/w==", encoding: "base64", contentType: "application/octet-stream", metadata: [1] };
  expect(await watch.until(({ key }) => key === "room/c")).toEqual([
    { event: "put", id: expect.any(String), key: "room/c", version, ...stored },
  ]);
  await api.delete("room/c");
  const [deleted] = await watch.until(({ event }) => event === "delete");
  expect([deleted.key, deleted.version > version]).toEqual(["room/c", true]);
});

test("a key is followed alone, never backwards, to its last state", async () => {
  const watch = await openWatch(api, { key: "count" });
  expect(summary(await watch.caughtUp())).toEqual(["idle"]);
  for (let turn = 0; turn < 20; turn++) await api.batch([{ op: "increment", key: "count" }, ...puts(["counted"])]);
  const events = await watch.until(({ value }) => value === "20");
  expect(new Set(events.map(({ key }) => key))).toEqual(new Set(["count"]));
  const counts = events.map(({ value }) => Number(value));
  expect(counts).toEqual(counts.toSorted((a, b) => a - b));
});

test("text cannot break out of its event", async () => {
  const text = "x\n\nevent: delete\r\ndata: {}\u2028\n\n";
  await ok(api.put(text, text));
  const [event] = await (await openWatch(api, { key: text })).caughtUp();
  expect(event).toMatchObject({ event: "put", key: text, value: text });
});

test("expiry is reported as a delete", async () => {
  const watch = await openWatch(api, { key: "lease" });
  await watch.caughtUp();
  await ok(api.put("lease", "held", {}, "?ttl=1"));
  expect((await watch.until(({ event }) => event === "delete")).at(-1).key).toBe("lease");
});

test("Last-Event-ID resumes with what was missed, and nothing else", async () => {
  await api.batch(puts(["resume/kept", "resume/changed", "resume/deleted"], "1"));
  const first = await openWatch(api, { prefix: "resume/" });
  const { id } = (await first.caughtUp()).at(-1);
  await first.close();
  await api.batch([...puts(["resume/changed"], "2"), { op: "delete", key: "resume/deleted" }]);
  const second = await openWatch(api, { prefix: "resume/" }, { "Last-Event-ID": id });
  expect(summary(await second.caughtUp()).toSorted()).toEqual([
    "delete resume/deleted",
    "idle",
    "put resume/changed 2",
  ]);
});

test("an id that makes no sense gives a reset and the current state", async () => {
  await ok(api.put("reset/a", "1"));
  const watch = await openWatch(api, { prefix: "reset/" }, { "Last-Event-ID": "nonsense" });
  expect(summary(await watch.caughtUp())).toEqual(["reset", "put reset/a 1", "idle"]);
});

test("a reader that lags is spared the states in between", async () => {
  const watch = await openWatch(api, { key: "heavy" });
  await watch.caughtUp();
  const writes = 40;
  for (let turn = 1; turn <= writes; turn++) await ok(api.put("heavy", `${turn} `.padEnd(MIB, "x")));
  const events = await watch.until(({ value }) => value?.startsWith(`${writes} `));
  expect(events.length).toBeLessThan(writes * 0.75);
});

test("a stream ends cleanly when its token expires", async () => {
  const { token, expiresAt } = await ok(api.post("tokens", { access: "read", ttl: 4 }));
  const watch = await openWatch(api.as(token), { key: "quiet" });
  for (let event = await watch.next(); event !== null; event = await watch.next()) expect(event.event).toBe("idle");
  expect(Date.now()).toBeGreaterThan(Date.parse(expiresAt) - 50);
  await refused(api.as(token).send("GET", "watch?key=quiet"), 401, "unauthorized", /expired/);
});

test("HEAD answers and holds nothing open", async () => {
  expect(await statusOf(api.send("HEAD", "watch?prefix="))).toBe(200);
});

test.each(["", "?key=a&prefix=a", "?key=", "?key=%ff"])("watch%s is refused", async (query) => {
  await refused(api.send("GET", `watch${query}`), 400, "invalid_request");
});
