import { describe, expect, test } from "vitest";
import { Store } from "../../protocol/store/store.ts";
import { tokenId, UNIQUE_BYTES } from "../../worker/auth/token-id.ts";
import { signScope } from "../../worker/auth/tokens.ts";
import { puts, refused } from "./api.ts";
import { never, send, stateAfter, useStuckEngine } from "./stuck-engine.ts";

useStuckEngine();

const BOUND_MS = 10_000;
const KEY = "/v1/default/keys/k";

const expiresAtMs = Date.UTC(2031, 0);
const id = tokenId("default", expiresAtMs, new Uint8Array(UNIQUE_BYTES));
const token = await signScope({ store: "default", access: "read", prefix: "", expiresAtMs, id }, "token");

/** A body that sends a byte every `everyMs`, and ends after `bytes`. */
function trickle(everyMs, bytes = Number.POSITIVE_INFINITY) {
  let sent = 0;
  return new ReadableStream({
    async pull(controller) {
      if (sent++ === bytes) return controller.close();
      await new Promise((resolve) => setTimeout(resolve, everyMs));
      controller.enqueue(Uint8Array.of(120));
    },
  });
}

describe("when nothing behind it answers", () => {
  const checksum = "0".repeat(64);
  const ROUTES = [
    ["GET", "/v1/{store}/keys/{key}", 503],
    ["HEAD", "/v1/{store}/keys/{key}", 503],
    ["GET", "/v1/{store}/keys/{key}?consistency=stale", 503],
    ["PUT", "/v1/{store}/keys/{key}", 504, 1],
    ["PATCH", "/v1/{store}/keys/{key}?op=increment", 504, 1],
    ["DELETE", "/v1/{store}/keys/{key}", 504],
    ["GET", "/v1/{store}/keys", 503],
    ["DELETE", "/v1/{store}/keys?prefix=k", 504],
    ["POST", "/v1/{store}/batch", 504, { ops: puts(["k"]) }],
    ["POST", "/v1/{store}/txn", 504, { ops: puts(["k"]) }],
    ["GET", "/v1/{store}/watch?key=k", 200],
    ["HEAD", "/v1/{store}/watch?key=k", 200],
    ["GET", "/v1", 200],
    ["GET", "/v1/{store}/status", 503],
    ["POST", "/v1/{store}/check", 504],
    ["POST", "/v1/{store}/recover", 504, { acceptDataLoss: true }],
    ["POST", "/v1/{store}/destroy", 504, { confirm: "default" }],
    ["DELETE", "/v1/{store}/tokens/{id}", 504],
    ["POST", "/v1/{store}/revocations", 504, { token }],
    ["GET", "/v1/{store}/drills", 503],
    ["POST", "/v1/{store}/drills", 504, { fault: "heal" }],
    ["POST", "/v1/{store}/backup-steps", 504, {}],
    ["GET", "/v1/{store}/backups", 503],
    ["POST", "/v1/{store}/backups", 503, {}],
    ["GET", "/v1/{store}/backups/{backup}", 503],
    ["GET", "/v1/{store}/backups/{backup}/{part}", 503],
    ["POST", "/v1/{store}/restore", 504, { checksum, mode: "consensus", lastVersion: null }],
    ["POST", "/v1/{store}/restore/entries", 504, { checksum, index: 0, lines: [] }],
    ["POST", "/v1/{store}/restore/finish", 504, { checksum }],
    ["GET", "/v1/{store}/metrics", 503],
    ["GET", "/metrics", 503],
  ];

  test.each(ROUTES)("%s %s gives %i within ten seconds", async (method, template, status, body) => {
    const path = template.replace("{store}", "default").replace("{key}", "k").replace("{id}", id);
    expect((await stateAfter(BOUND_MS, send(method, path, JSON.stringify(body)))).status).toBe(status);
  });

  test("and those are all the routes that call a node", async () => {
    const { paths } = await (await send("GET", "/openapi.json")).json();
    const tried = ROUTES.map(([method, template]) => `${method.toLowerCase()} ${template.split("?")[0]}`);
    const all = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((verb) => `${verb} ${path}`),
    );
    expect(all.filter((route) => !tried.includes(route))).toEqual(["post /v1/{store}/tokens", "get /healthz", "get /"]);
  });

  test.each([
    ["POST", "/v1/default/check"],
    ["DELETE", KEY],
  ])("an endless body that %s %s does not take adds no time", async (method, path) => {
    await refused(await stateAfter(BOUND_MS, send(method, path, trickle(100))), 504, "outcome_unknown");
  });

  test("an endless body does not hold back a refusal", async () => {
    await refused(await stateAfter(BOUND_MS, send("PUT", "/v1/nowhere/keys/k", trickle(100))), 404, "store_not_found");
  });
});

describe("an upload", () => {
  test("that is slow has its ten seconds once it has ended", async () => {
    const answer = send("PUT", KEY, trickle(7900, 10));
    expect(await stateAfter(79_000 + 8500, answer)).toBe("pending");
    expect(Store.prototype.execute.mock.calls[0][0][0].command.value).toHaveLength(10);
    await refused(await stateAfter(1500, answer), 504, "outcome_unknown");
  });

  test("that pauses is refused, and nothing is sent", async () => {
    const answer = send("PUT", KEY, new ReadableStream({ pull: never }));
    await refused(await stateAfter(BOUND_MS, answer), 400, "invalid_request", /stopped arriving after 0 bytes/);
    expect(Store.prototype.execute).not.toHaveBeenCalled();
  });

  test("that breaks is refused, and nothing is sent", async () => {
    const answer = send("PUT", KEY, new ReadableStream({ pull: (controller) => controller.error(new Error("reset")) }));
    await refused(await stateAfter(0, answer), 400, "invalid_request", /stopped arriving/);
    expect(Store.prototype.execute).not.toHaveBeenCalled();
  });

  test("that never pauses and never ends is refused after four minutes, and nothing is sent", async () => {
    const answer = send("PUT", KEY, trickle(7000, 35));
    expect(await stateAfter(239_000, answer)).toBe("pending");
    await refused(await stateAfter(1000, answer), 400, "invalid_request", /240 seconds/);
    await stateAfter(60_000, answer);
    expect(Store.prototype.execute).not.toHaveBeenCalled();
  });
});

describe("a watch whose engine is silent", () => {
  const KEEP_ALIVE = ": waiting\n\n";
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const idle = (position) => ({ kind: "idle", position });

  /** Gives a function that reads the next frame. */
  function open(events) {
    Store.prototype.watch.mockImplementation(events);
    const reader = send("GET", "/v1/default/watch?key=k").then(({ body }) => body.getReader());
    return async () => new TextDecoder().decode((await (await reader).read()).value);
  }

  test("sends its first byte in time, keeps the line alive, and loses no event", async () => {
    const next = open(async function* () {
      await sleep(50_000);
      yield { kind: "reset", position: "a" };
      yield idle("b");
    });
    expect(await stateAfter(BOUND_MS, next())).toBe(KEEP_ALIVE);
    expect(await stateAfter(16_000, next())).toBe(KEEP_ALIVE);
    expect(await stateAfter(16_000, next())).toBe(KEEP_ALIVE);
    expect(await stateAfter(8000, next())).toBe("event: reset\ndata: {}\nid: a\n\n");
    expect(await stateAfter(0, next())).toBe(": idle\nid: b\n\n");
    expect(await stateAfter(0, next())).toBe("");
  });

  test("adds nothing between heartbeats that come on time", async () => {
    const next = open(async function* () {
      yield idle("a");
      await sleep(15_000);
      yield idle("b");
      await never();
    });
    expect(await stateAfter(0, next())).toBe(": idle\nid: a\n\n");
    expect(await stateAfter(15_000, next())).toBe(": idle\nid: b\n\n");
    expect(await stateAfter(16_000, next())).toBe(KEEP_ALIVE);
  });
});
