import { betterAuth } from "better-auth";
import { memoryAdapter } from "better-auth/adapters/memory";
import { magicLink } from "better-auth/plugins/magic-link";
import { expect, test } from "vitest";
import { secondaryStorage } from "../../client/adapters/better-auth.ts";
import { atOnce, tally, useStore } from "./store.ts";

const ORIGIN = "https://app.example";
const { open, keys, takeDown } = useStore();

/** Two instances, as in two regions, that share a database of users and the store. */
function app(prefix, rateLimit = { enabled: false }) {
  const tables = { user: [], account: [], session: [], verification: [] };
  const links = [];
  const instances = [0, 1].map(() =>
    betterAuth({
      baseURL: ORIGIN,
      secret: "a secret that is long enough for these tests only",
      database: memoryAdapter(tables),
      secondaryStorage: secondaryStorage(open(), { prefix }),
      plugins: [magicLink({ sendMagicLink: async ({ token }) => void links.push(token) })],
      rateLimit,
      logger: { disabled: true },
      telemetry: { enabled: false },
    }),
  );
  const send = (instance, path, { body, cookie = "" } = {}) => {
    const headers = { "Content-Type": "application/json", Origin: ORIGIN, "X-Forwarded-For": "192.0.2.1", cookie };
    const init = { method: body ? "POST" : "GET", body: JSON.stringify(body), headers };
    return instances[instance % 2].handler(new Request(`${ORIGIN}/api/auth${path}`, init));
  };
  const newLink = async () => {
    await send(0, "/sign-in/magic-link", { body: { email: "ada@example.com" } });
    return `/magic-link/verify?token=${links.at(-1)}`;
  };
  return { send, newLink, tables };
}

const cookieIn = (response) => response.headers.get("Set-Cookie")?.match(/[\w.-]+session_token=[^;]+/)?.[0];

test("a login is read back at once by another instance, and so is a logout", async () => {
  const { send, newLink, tables } = app("login/");
  const cookie = cookieIn(await send(0, await newLink()));
  const session = async () => (await send(1, "/get-session", { cookie })).json();
  expect(await session()).toMatchObject({ user: { email: "ada@example.com" } });
  expect(tables.session).toEqual([]);
  expect((await keys("login/")).map(({ expiresAt }) => expiresAt)).toEqual([expect.any(Date), expect.any(Date)]);
  await send(0, "/sign-out", { body: {}, cookie });
  expect(await session()).toBeNull();
});

test("with a region down, one of 50 uses of a magic link signs in", async () => {
  const { send, newLink } = app("link/");
  const link = await newLink();
  await takeDown("enam");
  const answers = await atOnce(50, (_, instance) => send(instance, link));
  const outcomes = answers.map((answer) =>
    cookieIn(answer) ? "signed in" : new URL(answer.headers.get("Location")).searchParams.get("error"),
  );
  expect(tally(outcomes)).toEqual({ "signed in": 1, INVALID_TOKEN: 49 });
});

test("with a region down, a limit of 10 admits 10 of 50", async () => {
  const { send } = app("limit/", { enabled: true, storage: "secondary-storage", window: 600, max: 10 });
  await takeDown("wnam");
  const answers = await atOnce(50, (_, instance) => send(instance, "/ok"));
  expect(tally(answers.map(({ status }) => status))).toEqual({ 200: 10, 429: 40 });
});

test("later increments leave a window's end where it is", async () => {
  const { increment } = secondaryStorage(open());
  expect(await increment("window", 600)).toBe(1);
  const { expiresAt } = await open().head("better-auth/window");
  expect(await increment("window", 9000)).toBe(2);
  expect(await open().head("better-auth/window")).toMatchObject({ expiresAt });
});

test("a fraction of a second and a lifetime that has run out both still expire", async () => {
  const { set, get } = secondaryStorage(open());
  await Promise.all([set("fraction", "v", 0.5), set("spent", "v", 0), set("lasting", "v")]);
  await expect.poll(() => Promise.all(["fraction", "spent", "lasting"].map(get))).toEqual([null, null, "v"]);
});

test("names that no key can hold are kept apart, and their digests do not reach them", async () => {
  const { set, get, getAndDelete } = secondaryStorage(open(), { prefix: "long/" });
  const names = [`${"é".repeat(300)}a`, `${"é".repeat(300)}b`, "\ud800", "\ud801"];
  await Promise.all(names.map((name, index) => set(name, String(index))));
  for (const { key } of await keys("long/")) expect(await get(key.slice("long/".length))).toBeNull();
  expect(await Promise.all(names.map(getAndDelete))).toEqual(["0", "1", "2", "3"]);
});

test.each(["", 7, "p".repeat(257)])("the prefix %j is refused", (prefix) => {
  expect(() => secondaryStorage(open(), { prefix })).toThrow(/takes a prefix of 1 to 256 bytes/);
});
