import { reset } from "cloudflare:test";
import { env, exports, waitUntil } from "cloudflare:workers";
import { openStore } from "coterie-kv/embed";
import { afterEach, expect, test } from "vitest";

afterEach(reset);

const store = openStore(env, { waitUntil });
const post = (url, body = "") =>
  exports.default.fetch(url, { method: "POST", body, headers: { "Content-Length": String(body.length) } });
const create = () => post("https://secrets.example/", "hunter2");
const statuses = async (count, send) => (await Promise.all(Array.from({ length: count }, send))).map((r) => r.status);

test("a secret is read once", async () => {
  const link = (await (await create()).text()).trim();
  expect(await (await post(link)).bytes()).toEqual(new TextEncoder().encode("hunter2"));
  expect((await post(link)).status).toBe(404);
});

test("with a region down, one of 50 readers gets the secret", async () => {
  const link = (await (await create()).text()).trim();
  await store.admin.drill({ fault: "down", region: "enam" });
  expect((await statuses(50, () => post(link))).toSorted()).toEqual([200, ...Array(49).fill(404)]);
});

test("a visitor may create 10 secrets a minute", async () => {
  expect((await statuses(12, create)).toSorted()).toEqual([...Array(10).fill(201), 429, 429]);
  expect((await store.listPage({ prefix: "secrets/" })).keys).toHaveLength(10);
});
