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

test("a spent quota is called that, and only lost storage leads to recover", async () => {
  cluster = await startCluster({ entry: "test/workerd/broken-worker.ts", stores: { default: { replicas: THREE } } });
  const detail = async () => (await (await put()).json()).detail;
  const drill = (fault, region) =>
    cluster.fetch("/v1/default/drills", {
      method: "POST",
      body: JSON.stringify({ fault, node: `default/0/replica-${region}-0` }),
    });
  expect((await put()).status).toBe(200);
  await drill("down", "enam");
  await drill("wipe", "wnam");
  expect(await detail()).toMatch(/^(?!.*recover).*Try again when they are back/);
  await drill("wipe", "weur");
  expect(await detail()).toMatch(/lost their storage.*coterie recover/);
  await cluster.reconfigure({ default: { replicas: THREE } }, { BREAKAGE: "spent calls" });
  expect(await detail()).toMatch(/^(?!.*recover).*quota of the account is spent.*paid plan/);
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
