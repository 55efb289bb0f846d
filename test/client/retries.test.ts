import { createServer } from "node:net";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Coterie } from "../../client/index.ts";
import { LIMITS as CLIENT_LIMITS } from "../../client/limits.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import { answer, lost, problem, refusal, scripted, settled } from "./scripted.ts";

const written = answer({ version: "v1" });
const noQuorum = refusal(503, "no_quorum");
const unknown = refusal(504, "outcome_unknown");
const unsupported = refusal(400, "unsupported");

describe("with a scripted server", () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  test("every try has the same idempotency key, and resends say how long ago the first was", async () => {
    const { store, requests } = scripted([lost, noQuorum, unknown, written, written]);
    expect(await settled(store.put("k", "v"))).toEqual({ version: "v1" });
    await settled(store.put("k", "v"));
    const ids = requests.map(({ headers }) => headers["Idempotency-Key"]);
    expect(new Set(ids.slice(0, 4)).size).toBe(1);
    expect(ids[4]).not.toBe(ids[0]);
    const elapsed = requests.slice(1, 4).map(({ atMs }) => String(atMs - requests[0].atMs));
    expect(requests.map(({ headers }) => headers["Coterie-Resend"])).toEqual([undefined, ...elapsed, undefined]);
  });

  test.each([
    ["back", -60_000, 5000],
    ["forward, as after sleep", 60_000, 65_000],
  ])("a resend never understates its age when the clock steps %s", async (_, stepMs, leastMs) => {
    const stepping = async () => {
      await new Promise((resolve) => setTimeout(resolve, 5000));
      vi.setSystemTime(Date.now() + stepMs);
      return unknown();
    };
    const { store, requests } = scripted([stepping, written]);
    await settled(store.put("k", "v"));
    expect(Number(requests[1].headers["Coterie-Resend"])).toBeGreaterThanOrEqual(leastMs);
  });

  test("pauses have jitter", async () => {
    const pauses = new Set();
    for (let run = 0; run < 10; run++) {
      const { store, requests } = scripted([noQuorum, written]);
      await settled(store.put("k", "v"));
      pauses.add(requests[1].atMs - requests[0].atMs);
    }
    expect(pauses.size).toBeGreaterThan(1);
  });

  const gateway = () => new Response("<h1>Bad gateway</h1>", { status: 502 });
  const hang = () => new Promise(() => {});
  test.each([
    ["only 503s", [noQuorum, noQuorum, noQuorum], "no_quorum"],
    ["a lost answer, then 503s", [lost, noQuorum, noQuorum], "outcome_unknown"],
    ["a 504, then 503s", [unknown, noQuorum, refusal(503, "overloaded")], "outcome_unknown"],
    ["a gateway's error, then 503s", [gateway, noQuorum, noQuorum], "outcome_unknown"],
    ["a gateway's JSON error, then 503s", [refusal(502, "bad_gateway"), noQuorum, noQuorum], "outcome_unknown"],
    ["a time-out, then 503s", [hang, noQuorum, noQuorum], "outcome_unknown"],
    ["a bug, then 503s", [refusal(500, "internal_error"), noQuorum, noQuorum], "outcome_unknown"],
    ["a lost answer, then an expired token", [lost, refusal(401, "unauthorized")], "outcome_unknown"],
    ["a lost answer, then a full store", [lost, refusal(507, "storage_full")], "outcome_unknown"],
    ["a lost answer, then a conflict", [lost, refusal(409, "conflict")], "outcome_unknown"],
    ["a lost answer, then a failed condition", [lost, refusal(412, "condition_failed")], "condition_failed"],
    ["a store that is not configured", [refusal(503, "not_configured")], "not_configured"],
    ["a redirect", [() => Response.redirect("https://login.invalid/", 302)], "bad_response"],
  ])("a write that meets %s", async (_, script, code) => {
    const { store, requests } = scripted(script, { retries: 2 });
    expect(await settled(store.increment("k"))).toMatchObject({ name: "CoterieError", code });
    expect(requests).toHaveLength(script.length);
  });

  test("a read is retried without a key, and is never in doubt", async () => {
    const { store, requests } = scripted([lost, noQuorum, lost], { retries: 2 });
    expect(await settled(store.get("k"))).toMatchObject({ code: "unreachable" });
    expect(requests.map(({ headers }) => Object.keys(headers))).toEqual(Array(3).fill(["Authorization"]));
  });

  test("a page that is not Coterie's is never taken for a value or a missing key", async () => {
    const { store } = scripted([() => new Response("welcome"), () => new Response("gone", { status: 404 })]);
    expect(await settled(store.get("k"))).toMatchObject({ code: "bad_response" });
    expect(await settled(store.get("k"))).toMatchObject({ code: "bad_response" });
  });

  test("nor does it pass for a write or a list", async () => {
    const { store } = scripted([answer({ signIn: true })], { retries: 0 });
    expect(await settled(store.put("k", "v"))).toMatchObject({ code: "outcome_unknown" });
    expect(await settled(store.delete("k"))).toMatchObject({ code: "outcome_unknown" });
    expect(await settled(store.listPage())).toMatchObject({ code: "bad_response" });
  });

  test("take never reports a missing key while its own delete is in doubt", async () => {
    const found = () => new Response("v", { headers: { "Coterie-Version": "v1" } });
    const { store } = scripted([found, lost, noQuorum], { retries: 1 });
    expect(await settled(store.take("k"))).toMatchObject({ code: "outcome_unknown" });
  });

  test("register mode: the key is dropped, a 503 is retried and an unknown outcome is not", async () => {
    const { store, requests } = scripted([unsupported, written, noQuorum, written, unknown, lost]);
    expect(await settled(store.put("k", "1"))).toEqual({ version: "v1" });
    expect(await settled(store.put("k", "2"))).toEqual({ version: "v1" });
    expect(await settled(store.put("k", "3"))).toMatchObject({ code: "outcome_unknown" });
    expect(await settled(store.put("k", "4"))).toMatchObject({ code: "outcome_unknown" });
    expect(requests.map(({ headers }) => "Idempotency-Key" in headers)).toEqual([true, ...Array(5).fill(false)]);
    expect(requests.some(({ headers }) => "Coterie-Resend" in headers)).toBe(false);
  });

  test("register mode: the very first write without a key is not repeated either", async () => {
    const { store, requests } = scripted([unsupported, lost]);
    expect(await settled(store.put("k", "1"))).toMatchObject({ code: "outcome_unknown" });
    expect(requests).toHaveLength(2);
  });

  test("an unsupported request does not cost later writes their key, and the caller's key is never dropped", async () => {
    const { store, requests } = scripted([unsupported, unsupported, written, unsupported]);
    expect(await settled(store.put("k", "v", { sequence: 1 }))).toMatchObject({ code: "unsupported" });
    await settled(store.put("k", "v"));
    expect(requests[2].headers).toHaveProperty("Idempotency-Key");
    expect(await settled(store.put("k", "v", { idempotencyKey: "mine" }))).toMatchObject({ code: "unsupported" });
    expect(requests).toHaveLength(4);
  });

  test("update does not run its function again after an unknown outcome", async () => {
    const { store } = scripted([refusal(404, "key_not_found"), unknown, noQuorum], { retries: 1 });
    const change = vi.fn(() => 1);
    expect(await settled(store.update("k", change))).toMatchObject({ code: "outcome_unknown" });
    expect(change).toHaveBeenCalledOnce();
  });

  test("a resent batch keeps each operation's success and each operation's doubt", async () => {
    const ok = { status: 200, version: "v1" };
    const [no, maybe] = [problem(503, "no_quorum"), problem(504, "outcome_unknown")].map((error) => ({
      ...error,
      error,
    }));
    const script = [answer({ results: [ok, maybe, no, maybe] }), answer({ results: [no, no, no, ok] })];
    const { store, requests } = scripted(script, { retries: 1 });
    const results = await settled(store.batch([..."abcd"].map((key) => ({ op: "put", key, value: "v" }))));
    expect(results.map((result) => result.error?.code)).toEqual([undefined, "outcome_unknown", "no_quorum", undefined]);
    expect(requests[1].body).toBe(requests[0].body);
  });

  test("a drill is not repeated when its answer is lost", async () => {
    const { store, requests } = scripted([lost]);
    expect(await settled(store.admin.drill({ fault: "wipe", node: "n" }))).toMatchObject({ code: "outcome_unknown" });
    expect(requests).toHaveLength(1);
  });

  test("aborting stops the tries and gives the signal's reason", async () => {
    const stop = new AbortController();
    const { store, requests } = scripted([noQuorum, () => void stop.abort("enough") ?? hang()]);
    expect(await settled(store.put("k", "v", { signal: stop.signal }))).toBe("enough");
    expect(requests).toHaveLength(2);
    expect(vi.getTimerCount()).toBe(0);
  });

  test("what cannot be sent faithfully is refused before anything is sent", async () => {
    const { store, requests } = scripted([]);
    const calls = [
      ...["", ".", "..", "\ud800", undefined].map((key) => store.delete(key)),
      store.put("k", { an: "object" }),
      store.put("k", "v", { contentType: "a\r\nb: c" }),
      store.putJson("k", undefined),
      store.increment("k", 2 ** 53),
      store.increment("k", 0.5),
    ];
    for (const error of await Promise.all(calls.map(settled))) expect(error).toMatchObject({ code: "invalid_request" });
    expect(requests).toEqual([]);
  });
});

test("a refused connection is a definite failure", async () => {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const url = `http://127.0.0.1:${server.address().port}`;
  await new Promise((resolve) => server.close(resolve));
  await expect(new Coterie({ url, token: "t", retries: 0 }).put("k", "v")).rejects.toMatchObject({
    code: "unreachable",
  });
});

test("bad options are refused without quoting secrets", () => {
  const url = "https://store.invalid";
  const cases = [
    { url },
    { url, token: "se\ncret" },
    { url: "https://u:secret@store.invalid", token: "t" },
    { token: "t" },
  ];
  for (const options of cases) expect(() => new Coterie(options)).toThrow(/^The (token|URL) (?!.*cret)/);
});

test("the client's limits are the server's", () => expect(LIMITS).toMatchObject(CLIENT_LIMITS));
