import { afterAll, beforeAll, onTestFinished } from "vitest";
import { Coterie } from "../../client/index.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";

/** The default store of three regions, for the tests of one file. */
export function useStore() {
  let cluster: Cluster;
  beforeAll(async () => {
    cluster = await startCluster();
  });
  afterAll(() => cluster?.stop());
  const open = () => new Coterie({ url: cluster.url, token: cluster.token });
  return {
    open,
    keys: async (prefix) => (await open().listPage({ prefix })).keys,
    /** Until the test ends. */
    async takeDown(region) {
      const { admin } = open();
      await admin.check();
      await admin.drill({ fault: "down", region });
      onTestFinished(() => admin.drill({ fault: "heal" }));
    },
  };
}

export const atOnce = (count, call) => Promise.all(Array.from({ length: count }, call));

export function tally(items) {
  return Object.fromEntries(Object.entries(Object.groupBy(items, String)).map(([name, all]) => [name, all.length]));
}
