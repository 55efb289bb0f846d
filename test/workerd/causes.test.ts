import { afterEach, expect, test } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { THREE } from "./deployment.ts";

const STORES = { default: { rule: "witness", replicas: THREE, spares: ["oc"] } };

let cluster = null;
afterEach(() => cluster.stop());

const put = () => cluster.fetch("/v1/default/keys/secret-key", { method: "PUT", body: "secret-value" });

async function expectNamed(cause, code) {
  const answer = await put();
  expect([answer.status, await answer.json()]).toMatchObject([503, { code, detail: expect.stringContaining(cause) }]);
  expect(await (await cluster.fetch("/v1/default/status")).text()).toContain(cause);
  await expect.poll(() => cluster.logs.join("\n")).toMatch(new RegExp(`call_failed[^}]*${cause}`));
  expect(cluster.logs.join("\n")).not.toMatch(/secret-/);
}

test.for([
  ["no replica binding", "binding named REPLICA", "not_configured"],
  ["spent calls", "Exceeded allowed volume of requests", "no_quorum"],
  ["spent rows", "Exceeded allowed rows written", "no_quorum"],
])("with %s, the answer, the status and the log name the cause", async ([BREAKAGE, cause, code]) => {
  cluster = await startCluster({ entry: "test/workerd/broken-worker.ts", stores: STORES });
  expect((await put()).status).toBe(200);
  await cluster.reconfigure(STORES, { BREAKAGE });
  await expectNamed(cause, code);
});

test("a binding that only the founder misses is named too", async () => {
  const vars = { BREAKAGE: "no witness binding" };
  cluster = await startCluster({ entry: "test/workerd/broken-worker.ts", stores: STORES, vars });
  await expectNamed("binding named WITNESS", "not_configured");
});

test("a compatibility date from before RPC is named", async () => {
  cluster = await startCluster({ compatibilityDate: "2024-01-01" });
  await expectNamed("compatibility_date", "not_configured");
});
