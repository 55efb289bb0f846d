import { describe, expect, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { mount } from "../../worker/mount.ts";
import { coterie } from "../cli/process.ts";
import { useAccount } from "./account.ts";
import { CALLS } from "./calls.ts";

const embedded = (account, order) => account.run("host", { via: "embedded", ...order });

describe("with no token", () => {
  const account = useAccount({});
  const text = async (path) => (await fetch(account.url + path)).text();

  test("the cron trigger checks the store", async () => {
    expect((await fetch(`${account.url}/cdn-cgi/local/scheduled`)).ok).toBe(true);
    const { shards } = await embedded(account, { call: "status" });
    expect(shards).toMatchObject([{ epoch: 0, lastCheck: expect.any(String) }]);
  });

  test.each(Object.keys(CALLS))("%s", async (name) => {
    expect(await embedded(account, { name, key: `${name}/` })).toEqual(CALLS[name].gives);
  });

  test("a client in the global scope and one in a Durable Object count together", async () => {
    const counts = await Promise.all(
      Array.from({ length: 20 }, (_, n) => text(`/count/${n % 2 ? "object" : "global"}`)),
    );
    expect(counts.map(Number).toSorted((a, b) => a - b)).toEqual(Array.from({ length: 20 }, (_, n) => n + 1));
  });

  test.each([
    [{ via: "no ctx", call: "get", args: ["k"] }, /^invalid_request: openStore takes .* ctx/],
    [{ options: { store: "absent" }, call: "get", args: ["k"] }, /^store_not_found: .*COTERIE_STORES.*"absent"/],
    [{ call: "putHuge", args: ["k"] }, /^too_large/],
    [{ call: "createToken", args: [{ access: "read", ttl: 60 }] }, /^not_configured: COTERIE_TOKEN is not set/],
  ])("%j is refused with its cause", async (order, refusal) => {
    expect(await embedded(account, order)).toMatch(refusal);
  });

  test("the mounted API serves nobody", async () => {
    expect(JSON.parse(await text("/tools/coterie/v1/default/keys/count"))).toMatchObject({ code: "not_configured" });
  });

  test("nothing has crashed or hung", () => {
    expect(account.logs.filter((line) => /crash|hung|never generate|not disposed/.test(line))).toEqual([]);
  });
});

describe("on the oldest compatibility date that has RPC", () => {
  const account = useAccount({ compatibilityDate: "2024-04-03" });

  test.each(["put, get, head and delete", "update, batch and transaction", "watch"])("%s", async (name) => {
    expect(await embedded(account, { name, key: `${name}/` })).toEqual(CALLS[name].gives);
  });
});

describe("mounted under a path", () => {
  const account = useAccount({ vars: { COTERIE_TOKEN: "secret" } });
  const url = () => `${account.url}/tools/coterie`;

  test("the command line reads what the Worker wrote", async () => {
    await embedded(account, { call: "put", args: ["a/b", "inside"] });
    expect(await coterie({ url: url(), token: "secret" }, ["get", "a/b"])).toMatchObject({ stdout: "inside" });
  });

  test("a token that the Worker signs works there, and a wrong one does not", async () => {
    const { token } = await embedded(account, { call: "createToken", args: [{ access: "read", ttl: 600 }] });
    expect(await new Coterie({ url: url(), token }).get("absent")).toBeNull();
    await expect(new Coterie({ url: url(), token: "x" }).get("k")).rejects.toMatchObject({ code: "unauthorized" });
  });

  test("the dashboard is reached at an address that its relative links work from", async () => {
    const page = await fetch(url());
    expect([page.url, page.headers.get("Content-Type")]).toEqual([`${url()}/`, "text/html; charset=utf-8"]);
    expect(page.headers.get("Content-Security-Policy")).toContain("default-src 'none'");
  });

  test.each(["/", "/v1/default/keys/k", "/tools", "/tools/coterie-2/v1"])("%s is left to the app", async (path) => {
    expect(await (await fetch(account.url + path)).text()).toBe("The app's own page.");
  });

  test.each(["", "/", "coterie", "/a b", "/a/../b", "/api/v1", undefined])("the path %j is refused", (path) => {
    expect(() => mount(path)).toThrow(/mount takes a path such as "\/coterie"/);
  });
});
