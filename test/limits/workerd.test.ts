import { test } from "vitest";
import { LIMITS } from "../../protocol/values/limits.ts";
import { THREE, times } from "../workerd/deployment.ts";
import { provideDeploy } from "../workerd/fixture.ts";

provideDeploy();

test("workerd stores the largest rows, answers 507 when full, and takes writes after deletes", async (context) => {
  const { deploy, expect } = context;
  const store = await deploy({ replicas: THREE }, { tuning: { fullBytes: 3.5 * LIMITS.valueBytes } });
  const keys = times(4, (index) => `${index}`.padEnd(LIMITS.keyBytes, "k"));
  const largest = (letter) => letter.repeat(LIMITS.valueBytes);
  await store.put(keys[0], largest("a"));
  await store.succeed("POST", "/txn", { ops: [{ op: "put", key: keys[0], value: largest("b") }] });
  await store.batch(keys.slice(1).map((key) => ({ op: "put", key, value: largest("c") })));
  await expect.poll(async () => (await store.status()).nodes.map((node) => node.keys)).toEqual([4, 4, 4]);

  expect(await store.request("PUT", "/keys/new", "v")).toMatchObject({ status: 507, json: { code: "storage_full" } });
  expect(await store.get("new")).toBe(null);
  for (const key of keys.slice(1)) await store.delete(key);
  await expect.poll(async () => (await store.request("PUT", "/keys/new", "v")).status).toBe(200);
  expect((await store.get(keys[0])) === largest("b")).toBe(true);
});
