import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { Coterie } from "../../client/index.ts";
import { coterie } from "../cli/process.ts";
import { type Cluster, type ClusterOptions, startCluster } from "../harness/cluster.ts";

/** One cluster and one folder for a file of tests, which fails if a node or a router logs a crash. */
export function useStores(options: ClusterOptions) {
  const stores = {
    cluster: null as Cluster,
    folder: "",
    path: (name) => join(stores.folder, name),
    open: (store, token = stores.cluster.token) => new Coterie({ url: stores.cluster.url, token, store, retries: 0 }),
    run: (store, ...args) => coterie(stores.cluster, ["--store", store, ...args], { cwd: stores.folder }),

    /** Runs a command that must succeed, and gives its JSON. */
    async succeed(store, ...args) {
      const { status, stdout, stderr } = await stores.run(store, ...args, "--json");
      expect(status, stderr).toBe(0);
      return JSON.parse(stdout);
    },

    async post(store, route, body = {}) {
      const response = await stores.cluster.fetch(`/v1/${store}/${route}`, {
        method: "POST",
        body: JSON.stringify(body),
      });
      return { ...(await response.json()), status: response.status };
    },

    async fill(store, count, value = "value") {
      const ops = Array.from({ length: count }, (_, index) => ({ op: "put", key: `key-${index}`, value }));
      const { results } = await stores.post(store, "batch", { ops });
      expect(results.filter(({ status }) => status !== 200)).toEqual([]);
    },

    /** Every key with all that a list shows of it, as text, so that no number is rounded. */
    async dump(store) {
      const keys: string[] = [];
      for (let cursor = ""; cursor !== null; ) {
        const query = cursor && `&cursor=${encodeURIComponent(cursor)}`;
        const text = await (await stores.cluster.fetch(`/v1/${store}/keys?values=true${query}`)).text();
        ({ cursor } = JSON.parse(text));
        expect(cursor, text.slice(0, 500)).not.toBeUndefined();
        keys.push(
          ...text
            .slice(0, text.lastIndexOf("]"))
            .split(/,?(?=\{"key":)/)
            .slice(1),
        );
      }
      return keys;
    },
  };
  beforeAll(async () => {
    stores.folder = mkdtempSync(join(tmpdir(), "coterie-backups-"));
    stores.cluster = await startCluster(options);
  });
  afterAll(async () => {
    await stores.cluster?.stop();
    rmSync(stores.folder, { recursive: true, force: true });
    expect(stores.cluster.logs.filter((line) => /event: .crash|Uncaught/.test(line))).toEqual([]);
  });
  return stores;
}
