import { beforeEach } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { Deployment } from "./deployment.ts";

/** Puts `deploy(store, options)` in each test's context. The test fails if a node or a router logs a crash. */
export function provideDeploy() {
  beforeEach((context) => {
    context.deploy = async (declared, options) => {
      const store = new Deployment(await startCluster({ stores: { default: declared }, ...options }));
      context.onTestFinished(async () => {
        await store.cluster.stop();
        context.expect(store.loggedErrors()).toEqual([]);
      });
      return store;
    };
  });
}
