import { Hono } from "hono";
import { rateLimiter } from "hono-rate-limiter";
import { expect, test } from "vitest";
import { rateLimitStore } from "../../client/adapters/hono-rate-limiter.ts";
import { atOnce, tally, useStore } from "./store.ts";

const { open, keys, takeDown } = useStore();

function limited(prefix, settings) {
  const store = rateLimitStore(open(), { prefix });
  const app = new Hono()
    .use(rateLimiter({ windowMs: 600_000, keyGenerator: (c) => c.req.header("Client"), store, ...settings }))
    .get("/", (c) => c.text("served"));
  return { store, visit: (Client = "ada", path = "/") => app.request(path, { headers: { Client } }) };
}

test("with a region down, a limit of 10 admits 10 of 50, across instances", async () => {
  const instances = [0, 1].map(() => limited("down/", { limit: 10 }));
  await takeDown("enam");
  const answers = await atOnce(50, (_, index) => instances[index % 2].visit());
  expect(tally(answers.map(({ status }) => status))).toEqual({ 200: 10, 429: 40 });
  expect((await instances[0].visit("bo")).status).toBe(200);
});

test("every hit is told the end of the window that the first one began", async () => {
  const { store, visit } = limited("window/", { limit: 1 });
  const { resetTime } = await store.increment("ada");
  const refused = await visit();
  expect([refused.status, refused.headers.get("RateLimit-Remaining")]).toEqual([429, "0"]);
  expect(refused.headers.has("RateLimit-Reset")).toBe(true);
  expect(await store.increment("ada")).toEqual({ totalHits: 3, resetTime });
  expect(await store.get("ada")).toEqual({ totalHits: 3, resetTime: expect.any(Date) });
});

test("a client that keeps trying is admitted again in the next window", async () => {
  const { visit } = limited("next/", { limit: 1, windowMs: 500 });
  await visit();
  await expect.poll(async () => (await visit()).status).toBe(200);
});

test("failed requests can be left uncounted, and the window stays", async () => {
  const { store, visit } = limited("skip/", { limit: 1, skipFailedRequests: true });
  const statuses = [];
  for (const path of ["/missing", "/missing", "/"]) statuses.push((await visit("ada", path)).status);
  expect(statuses).toEqual([404, 404, 200]);
  expect(await store.get("ada")).toEqual({ totalHits: 1, resetTime: expect.any(Date) });
  expect((await visit()).status).toBe(429);
});

test("a hit that is given back too late leaves no key and no credit", async () => {
  const { store } = limited("late/");
  await store.decrement("ada");
  expect(await keys("late/")).toEqual([]);
  await store.increment("ada");
  await atOnce(3, () => store.decrement("ada"));
  expect(await store.increment("ada")).toMatchObject({ totalHits: 1 });
});

test("a client's name may be empty, or longer than a key", async () => {
  const { visit } = limited("names/", { limit: 1 });
  const statuses = [];
  for (const name of ["", "x".repeat(2000), "", "x".repeat(2000)]) statuses.push((await visit(name)).status);
  expect(statuses).toEqual([200, 200, 429, 429]);
});

test("resets clear one client, or one limiter, and nothing else", async () => {
  const [one, other] = [limited("reset/one/").store, limited("reset/other/").store];
  await Promise.all([one.increment("ada"), one.increment("bo"), other.increment("ada")]);
  await one.resetKey("ada");
  expect([await one.get("ada"), (await one.get("bo")).totalHits]).toEqual([undefined, 1]);
  await one.resetAll();
  expect(await keys("reset/")).toMatchObject([{ key: "reset/other/ada" }]);
});

test.each([0, -1, "a minute"])("the window %j is refused as the limiter is made", (windowMs) => {
  expect(() => limited("bad/", { windowMs })).toThrow(/windowMs must be a number above zero/);
});
