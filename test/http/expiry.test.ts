import { describe, expect, test } from "vitest";
import { ok, refused, THREE, useApi } from "./api.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 2 }, register: { ...THREE, mode: "register" } } });

async function expiryOf(key) {
  const response = await api.get(key);
  await response.text();
  expect(response.status).toBe(200);
  return response.headers.get("Coterie-Expires-At");
}

const single = (op, key, fields) =>
  op === "put"
    ? api.put(key, "1", {}, `?${new URLSearchParams(fields)}`)
    : api.patch(key, "1", {}, `?${new URLSearchParams({ op, ...fields })}`);
const through = (route) => (op, key, fields) => api.post(route, { ops: [{ op, key, value: "1", ...fields }] });

describe.each([
  ["a single route", single],
  ["a batch", through("batch")],
  ["a transaction", through("txn")],
])("through %s", (way, send) => {
  test.each(["put", "increment", "append"])("%s sets, keeps or leaves out an expiry as asked", async (op) => {
    const [timed, lasting] = [`${way} ${op} timed`, `${way} ${op} lasting`];
    await ok(send(op, timed, { ttl: 600, ttlIf: "new" }));
    const first = await expiryOf(timed);
    expect(first).not.toBeNull();
    for (const fields of [{ ttl: "keep" }, { ttl: 9000, ttlIf: "new" }]) {
      for (const key of [timed, lasting]) await ok(send(op, key, fields));
      expect([await expiryOf(timed), await expiryOf(lasting)]).toEqual([first, null]);
    }
    expect(await api.read(timed)).toBe({ put: "1", increment: "3", append: "111" }[op]);
  });
});

test("a key that has expired is new again", async () => {
  await ok(single("increment", "window", { ttl: 1, ttlIf: "new" }));
  await expect.poll(() => api.read("window")).toBeNull();
  expect(await ok(single("increment", "window", { ttl: 600, ttlIf: "new" }))).toMatchObject({ value: "1" });
  expect(await expiryOf("window")).not.toBeNull();
});

test.each([
  ["put", { ttl: "kep" }, /ttl must be .* or keep/],
  ["put", { ttl: 0 }, /ttl must be a whole number/],
  ["put", { ttlIf: "new" }, /ttlIf needs a ttl/],
  ["increment", { ttl: "keep", ttlIf: "new" }, /ttlIf needs a ttl/],
  ["increment", { ttl: 5, ttlIf: "old" }, /ttlIf must be .*new/],
  ["touch", { ttl: "keep" }, /touch needs a ttl/],
  ["touch", { ttl: 5, ttlIf: "new" }, /touch takes no ttlIf/],
])("%s with %j is refused with its cause", async (op, fields, cause) => {
  for (const send of [single, through("txn")]) await refused(send(op, "bad", fields), 400, "invalid_request", cause);
  expect(await api.read("bad")).toBeNull();
});

test("a delete takes no ttlIf, and register mode neither option", async () => {
  const [{ error }] = await api.batch([{ op: "delete", key: "k", ttlIf: "new" }]);
  expect(error.detail).toBe("delete takes no ttlIf.");
  for (const query of ["?ttl=keep", "?ttl=5&ttlIf=new"]) {
    await refused(api.in("register").put("k", "v", {}, query), 400, "unsupported", /ttl/);
  }
});

test("a repeat with another rule for the expiry is another request", async () => {
  await ok(api.put("once", "v", { "Idempotency-Key": "id" }, "?ttl=600"));
  await refused(api.put("once", "v", { "Idempotency-Key": "id" }, "?ttl=600&ttlIf=new"), 422, "invalid_request");
});
