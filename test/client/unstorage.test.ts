import { createStorage } from "unstorage";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { Coterie } from "../../client/index.ts";
import coterieDriver from "../../client/unstorage.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster();
});
afterAll(() => cluster?.stop());

const open = (base, options) =>
  createStorage({ driver: coterieDriver({ url: cluster.url, token: cluster.token, base, ...options }) });

test("it behaves as unstorage's own memory driver does", async () => {
  const script = async (storage) => {
    await storage.setItem("a/text", "hello");
    await storage.setItem("a:deep:json", { n: [1] });
    await storage.setItems([1, 2].map((n) => ({ key: `ab:${n}`, value: n })));
    await storage.setItemRaw("raw", Uint8Array.of(255, 0));
    await storage.removeItem("ab:2");
    const seen = [
      await storage.getItems(["a:text", "a:deep:json", "ab:1", "ab:2"]),
      [await storage.getItem("a:deep:json"), await storage.getItem("none"), await storage.getItemRaw("raw")],
      [await storage.hasItem("raw"), await storage.hasItem("a")],
      [(await storage.getKeys("a")).sort(), await storage.getKeys("a", { maxDepth: 1 })],
    ];
    await storage.clear();
    return [seen, await storage.getKeys()];
  };
  await open("same-not").setItem("neighbour", 1);
  expect(await script(open("same"))).toEqual(await script(createStorage()));
  expect(await open("same-not").getKeys()).toEqual(["neighbour"]);
});

test("it takes a client in place of the options for one", async () => {
  const client = new Coterie({ url: cluster.url, token: cluster.token });
  await createStorage({ driver: coterieDriver({ client, base: "given" }) }).setItem("k", "v");
  expect(await client.getText("given:k")).toBe("v");
});

test("a ttl comes from the call or the driver, and shows in the meta", async () => {
  const storage = open("ttl", { ttl: 600 });
  await storage.setItem("short", "abc");
  await storage.setItems([{ key: "long", value: "" }], { ttl: 6000 });
  expect(await storage.getMeta("short")).toMatchObject({ size: 3, ttl: expect.closeTo(600, -3) });
  expect((await storage.getMeta("long")).ttl).toBeGreaterThan(600);
});

test("the options of unstorage's KV driver are honoured, and its own draw no warning", async () => {
  const warn = vi.spyOn(console, "warn");
  onTestFinished(() => warn.mockRestore());
  const storage = open("kv", { driver: "coterie", expirationTtl: 600 });
  await storage.setItem("default", 1);
  await storage.setItem("one", 1, { expirationTtl: 6000, metadata: "m" });
  await storage.setItemRaw("raw", "1", { expiration: Date.now() / 1000 + 6000 });
  await storage.setItems([{ key: "many", value: 1 }], { expirationTtl: 6000, signal: AbortSignal.timeout(100_000) });
  await storage.setItem("lasting", 1, { ttl: 0 });
  const metas = await Array.fromAsync(["default", "one", "raw", "many", "lasting"], (key) =>
    storage.getMeta(key, true),
  );
  expect(metas.map(({ ttl }) => ttl && Math.round(ttl / 600))).toEqual([1, 10, 10, 10, undefined]);
  expect((await storage.getMount().driver.getInstance().get("kv:one")).metadata).toBe("m");
  await storage.removeItem("one", true);
  await storage.getKeys("", { maxDepth: 1 });
  expect(warn).not.toHaveBeenCalled();
  await storage.setItem("one", 1, { maxAge: 60 });
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('"maxAge"'));
});

test("a watch hears another client's changes, and not the state before it", async () => {
  const [watcher, writer] = [open("watch"), open("watch")];
  await writer.setItem("old", 1);
  const seen = [];
  await watcher.watch((...event) => seen.push(event.join(" ")));
  await writer.setItem("new", 1);
  await writer.removeItem("old");
  await vi.waitFor(() => expect(seen.toSorted()).toEqual(["remove old", "update new"]), { timeout: 60_000 });
  await watcher.dispose();
});
