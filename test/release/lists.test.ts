import { expect, onTestFinished, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { startCluster } from "../harness/cluster.ts";
import { puts, THREE } from "../http/api.ts";
import { unpackRelease } from "./release.ts";

test.skipIf(!unpackRelease())("today's client works on the first release, whose cursors outlive a deploy", async () => {
  const stores = { default: THREE };
  const vars = { OLD_ROUTERS: 1, OLD_OBJECTS: "." };
  const cluster = await startCluster({ stores, entry: "test/release/mixed-worker.ts", vars });
  onTestFinished(cluster.stop);
  const store = new Coterie({ url: cluster.url, token: cluster.token });
  const names = (options) => Array.fromAsync(store.list(options), ({ key }) => key);

  await store.putJson("count", 1, { ttl: 600 });
  await store.update("count", (count) => count + 1);
  await store.updateMany(["count"], ([count]) => [count + 10]);
  expect(await store.head("count")).toMatchObject({ size: 2, expiresAt: expect.any(Date) });
  await store.batch(puts(["é/1", "é/2", "é/3"]));
  const { cursor } = await store.listPage({ prefix: "é/", limit: 1, reverse: false });
  await expect(names({ reverse: true })).rejects.toMatchObject({ code: "invalid_request" });

  await cluster.reconfigure(stores, { OLD_ROUTERS: 0, OLD_OBJECTS: "^$" });
  expect(await store.getJson("count")).toBe(12);
  expect(await names({ cursor })).toEqual(["é/2", "é/3"]);
  expect(await names({ cursor, end: "é/3" })).toEqual(["é/2"]);
  // The same text, so that a rollback can read today's cursors too.
  expect((await store.listPage({ prefix: "é/", limit: 1 })).cursor).toBe(cursor);
});
