import { test as plainTest } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { Deployment } from "./deployment.ts";

/** Gives each test `deploy(store, options)`, and fails it if a node or a router logged an error. */
export const test = plainTest.extend({
  deploy: async ({ expect }, use) => {
    const stores = [];
    await use(async (declared, options) => {
      const store = new Deployment(await startCluster({ stores: { default: declared }, ...options }));
      stores.push(store);
      return store;
    });
    await Promise.all(stores.map(({ cluster }) => cluster.stop()));
    expect(stores.flatMap((store) => store.loggedErrors())).toEqual([]);
  },
});
