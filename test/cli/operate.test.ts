import { afterAll, beforeAll, expect, test } from "vitest";
import { type Cluster, startCluster } from "../harness/cluster.ts";
import { THREE } from "../http/api.ts";
import { coterie } from "./process.ts";

let cluster: Cluster;
const run = (...args) => coterie(cluster, args);

beforeAll(async () => {
  cluster = await startCluster({ stores: { default: THREE, lone: { replicas: ["oc"] }, bad: { replicas: [] } } });
});
afterAll(() => cluster?.stop());

test("stores lists each store, with its warnings or its error", async () => {
  const { status, stdout, stderr } = await run("stores");
  expect(stdout).toMatch(/default +voting +consensus +1 +enam,wnam,weur.*\nlone .*\nbad +BROKEN/);
  expect(stderr).toMatch(/Warning for lone: .*Error in bad: /s);
  expect(status).toBe(6);
});

test("a monitor token shows status until it is revoked", async () => {
  const { token, id } = JSON.parse((await run("token", "--access", "monitor", "--json")).stdout);
  expect((await run("status", "--token", token)).status).toBe(0);
  expect(await run("revoke", token)).toMatchObject({ status: 0, stdout: `Revoked ${id}\n` });
  expect(await run("status", "--token", token)).toMatchObject({ status: 5, stderr: expect.stringMatching(/revoked/) });
});

test("destroy takes the store from its argument alone", async () => {
  await run("put", "k", "v", "--store", "lone");
  const refusals = await Promise.all([run("destroy", "--store", "lone"), run("destroy", "default", "--store", "lone")]);
  expect(refusals).toMatchObject([{ status: 2 }, { status: 2 }]);
  expect(await run("destroy", "lone")).toMatchObject({ status: 0, stdout: expect.stringMatching(/^Destroyed lone/) });
  expect((await run("get", "k", "--store", "lone")).status).toBe(3);
});
