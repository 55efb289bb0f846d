import { expect, test } from "vitest";
import { founderSite } from "../../../protocol/epochs/sites.ts";
import { scenario } from "../scenario.ts";
import { cron, times } from "./script.ts";

const BEFORE = ["enam", "wnam", "weur"];
const AFTER = ["eeur", "apac", "oc"];
const KEYS = times(8, (index) => `k${index}`);

async function withoutFounder(declaration) {
  const script = await scenario({ replicas: BEFORE, ...declaration });
  for (const key of KEYS) await script.store.put(key, "kept");
  await script.sleep(5000);
  script.world.node(founderSite(script.world.routers[0].config)).wipe();
  return script;
}

test.for([1, 3])("a store of %i shards is found when its founder is wiped and every region changes", async (shards) => {
  const { redeclare, coldRouter } = await withoutFounder({ shards });
  redeclare({ replicas: AFTER, shards });
  for (const key of KEYS) expect(await coldRouter().get(key)).toBe("kept");
});

test("no store is formed while a region that might hold it is silent", async () => {
  const { nodes, redeclare, coldRouter } = await withoutFounder({});
  for (const node of nodes) node.cutOff("silence");
  redeclare({ replicas: AFTER });
  await expect(coldRouter().get("k0")).rejects.toMatchObject({ code: "no_quorum" });
  for (const node of nodes) node.reconnect();
  expect(await coldRouter().get("k0")).toBe("kept");
});

test("a store with a new shard count is found when the founder is wiped and every region changes", async () => {
  const { redeclare, coldRouter } = await withoutFounder({});
  redeclare({ replicas: AFTER, shards: 4 });
  for (const key of KEYS) expect(await coldRouter().get(key)).toBe("kept");
});

test("cron tells a wiped founder where the store is, for the day when no search could find it", async () => {
  const { store, world, sleep, redeclare, coldRouter } = await withoutFounder({});
  for (let minutes = 0; minutes < 20; minutes++) {
    await sleep(60_000);
    await cron(store);
  }
  // Objects of another jurisdiction are other objects, whatever their names.
  for (const node of world.nodes.values()) if (!node.name.endsWith("/founder")) node.wipe();
  redeclare({ replicas: BEFORE, jurisdiction: "us" });
  await expect(coldRouter().get("k0")).rejects.toMatchObject({ code: "not_configured" });
});

test("a misdeclaration is reported without a request to the store", async () => {
  const { redeclare, coldRouter } = await scenario({ replicas: 3 });
  const ask = () => coldRouter().request(async (store) => ({ kind: "asked", found: await store.misdeclaration() }));
  expect((await ask()).found).toBeNull();
  redeclare({ replicas: AFTER, mode: "register" });
  expect((await ask()).found).toMatchObject({ code: "not_configured", detail: expect.stringContaining('"mode"') });
});
