import { beforeAll, describe, expect, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { ok, refused, statusOf, THREE, useApi } from "./api.ts";
import { openWatch } from "./events.ts";

const stores = { default: { ...THREE, shards: 2 }, register: { ...THREE, mode: "register" }, outage: THREE };
const api = useApi({ stores, secondRouter: true });

const sign = (store, access = "write") => ok(api.in(store).post("tokens", { access, ttl: 1000 }));

let secondUrl = "";
beforeAll(async () => {
  secondUrl = await api.cluster.secondUrl();
});

/** Revokes through the other isolate, so that the first has to find out for itself. */
const revoke = (store, id) => new Coterie({ url: secondUrl, token: api.cluster.token, store }).admin.revokeToken(id);

describe("a revocation reaches another isolate", () => {
  test.concurrent.for(["default", "register"])(
    "and ends a client's watch, in the store %s",
    async (store, { expect }) => {
      const [leaked, other] = [await sign(store), await sign(store)];
      const [thief, owner] = [leaked, other].map(({ token }) => new Coterie({ url: api.cluster.url, token, store }));
      await thief.put("k", "v");
      const events = thief.watch({ key: "k" });
      expect((await events.next()).value).toMatchObject({ type: "put" });
      const rest = Array.fromAsync(events).catch((error) => error);

      expect(await revoke(store, leaked.id)).toEqual({ id: leaked.id });
      expect(await rest).toMatchObject({ code: "unauthorized", message: expect.stringMatching(/revoked/) });
      await expect(thief.get("k")).rejects.toMatchObject({ code: "unauthorized" });
      expect(await owner.getText("k")).toBe("v");
    },
  );
});

test("a quiet watch ends cleanly", async () => {
  const { token, id } = await sign("default", "read");
  const watch = await openWatch(api.as(token), { key: "quiet" });
  await watch.caughtUp();
  expect(await statusOf(api.send("DELETE", `tokens/${id}`))).toBe(204);
  expect(await watch.next()).toBeNull();
});

test("what would revoke nothing is refused, and a token is never repeated or logged", async () => {
  const { token, id } = await sign("default");
  const mistyped = id.replace(/-./, (start) => (start === "-0" ? "-1" : "-0"));
  for (const wrong of [mistyped, id.slice(0, -1), token]) {
    const problem = await refused(api.send("DELETE", `tokens/${wrong}`), 400, "invalid_request", /not the id/);
    expect(problem.detail).not.toContain(wrong.slice(0, 20));
  }
  await refused(api.in("register").send("DELETE", `tokens/${id}`), 400, "invalid_request", /"register"/);
  await refused(api.in("register").post("revocations", { token }), 400, "invalid_request", /"default"/);
  await refused(api.post("revocations", { token: api.cluster.token }), 400, "invalid_request", /COTERIE_TOKEN/);
  expect(await statusOf(api.as(token).list())).toBe(200);

  expect([await revoke("default", token), await revoke("default", id)]).toEqual([{ id }, { id }]);
  await expect.poll(() => api.cluster.logs.join("\n")).toMatch(new RegExp(`token_revoked[^}]*${id}`));
  expect(api.cluster.logs.join("\n")).not.toMatch(/coterie[12]\./);
});

test("revocations outlast a restart and a rotation, through which both secrets work", async () => {
  const [kept, leaked] = [await sign("default"), await sign("default")];
  await revoke("default", leaked.id);
  const old = api.cluster.token;

  await api.cluster.reconfigure(stores, { COTERIE_TOKEN: "next", COTERIE_TOKEN_PREVIOUS: `${old}\n` });
  const fresh = await sign("default");
  const statuses = () =>
    Promise.all([old, "next", kept.token, leaked.token, fresh.token].map((token) => statusOf(api.as(token).list())));
  expect(await statuses()).toEqual([200, 200, 200, 401, 200]);

  await api.cluster.reconfigure(stores, { COTERIE_TOKEN_PREVIOUS: " " });
  expect(await statuses()).toEqual([401, 200, 401, 401, 200]);
  await refused(api.as("").list(), 401, "unauthorized");
  await api.cluster.reconfigure(stores, { COTERIE_TOKEN: old });
});

test("with no quorum, status and stale reads go by one replica's list, and the rest is refused", async () => {
  const store = api.in("outage");
  await ok(store.put("k", "v"));
  const tokens = await Promise.all(["read", "monitor", "read", "monitor"].map((access) => sign("outage", access)));
  for (const { id } of tokens.slice(2)) expect(await statusOf(store.send("DELETE", `tokens/${id}`))).toBe(204);
  for (const region of ["enam", "wnam"]) await ok(store.post("drills", { fault: "down", region }));
  await api.cluster.crash();

  const [reader, monitor, revokedReader, revokedMonitor] = tokens.map(({ token }) => store.as(token));
  const stale = (as) => as.get("k", {}, "?consistency=stale");
  const status = (as) => as.send("GET", "status");
  const [, ...statuses] = await Promise.all([
    refused(reader.get("k"), 503, "no_quorum", /list of revoked tokens/),
    ...[stale(reader), status(monitor), stale(revokedReader), status(revokedMonitor)].map(statusOf),
  ]);
  expect(statuses).toEqual([200, 200, 401, 401]);
});
