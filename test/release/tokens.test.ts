import { expect, onTestFinished, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { startCluster } from "../harness/cluster.ts";
import { THREE } from "../http/api.ts";
import { unpackRelease } from "./release.ts";

test.skipIf(!unpackRelease())("tokens keep their meaning through a deploy, and can then be revoked", async () => {
  const stores = { default: THREE };
  const vars = { OLD_ROUTERS: 1, OLD_OBJECTS: "." };
  const cluster = await startCluster({ stores, entry: "test/release/mixed-worker.ts", vars });
  onTestFinished(cluster.stop);
  const as = (token) => new Coterie({ url: cluster.url, token, retries: 0 });
  const { admin } = as(cluster.token);
  const sign = async (access, ttl = 600) => (await admin.createToken({ access, ttl })).token;
  const deploy = (mix) => cluster.fetch("/__mix", { method: "POST", body: JSON.stringify(mix) });

  const [leaked, kept] = [await sign("write"), await sign("read")];
  await as(leaked).put("k", "v");

  await deploy({ OLD_ROUTERS: 0, OLD_OBJECTS: "." });
  expect(await as(leaked).getText("k")).toBe("v");
  await expect(admin.revokeToken(leaked)).rejects.toThrow(/needs replicas that run this release/);
  const [reader, monitor] = [await sign("read"), await sign("monitor")];

  await deploy(vars);
  expect(await as(reader).getText("k")).toBe("v");
  await expect(as(monitor).get("k")).rejects.toMatchObject({ code: "unauthorized" });

  await cluster.reconfigure(stores, { OLD_ROUTERS: 0, OLD_OBJECTS: "^$" });
  await admin.check();
  await admin.revokeToken(leaked);
  await cluster.crash();
  await expect(as(leaked).get("k")).rejects.toThrow(/revoked/);
  expect(await as(kept).getText("k")).toBe("v");
});
