import { expect, onTestFinished } from "vitest";
import { Coterie } from "../../client/index.ts";
import { startCluster } from "../harness/cluster.ts";
import { Deployment, THREE } from "../workerd/deployment.ts";
import { pick } from "../workerd/workloads.ts";

/** One store behind two routers that declare different counts, as while a deploy spreads. The old one has formed it. */
export async function twoRouters(oldCount, newCount, options = {}) {
  const stores = (shards) => ({ default: { replicas: THREE, shards } });
  const cluster = await startCluster({ stores: stores(oldCount), secondStores: stores(newCount), ...options });
  const through = (...urls) =>
    new Deployment({
      ...cluster,
      get url() {
        return pick(urls);
      },
      fetch: (path, init = {}) =>
        fetch(pick(urls) + path, { ...init, headers: { Authorization: `Bearer ${cluster.token}`, ...init.headers } }),
    });
  const [oldUrl, newUrl] = [cluster.url, await cluster.secondUrl()];
  const old = through(oldUrl);
  onTestFinished(async () => {
    await cluster.stop();
    expect(old.loggedErrors()).toEqual([]);
  });
  await old.check();
  return { old, fresh: through(newUrl), either: through(oldUrl, newUrl) };
}

export const clientOf = ({ cluster: { url, token } }) => new Coterie({ url, token, retries: 0 });
