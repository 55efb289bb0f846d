import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { coterie } from "../cli/process.ts";
import { storedAt, usageByNode } from "../harness/usage.ts";
import { THREE } from "../workerd/deployment.ts";
import { clientOf, twoRouters } from "./routers.ts";

const statusOf = async (store) => (await store.succeed("GET", "/status")).json;
const metricsOf = async (store) => (await store.succeed("GET", "/metrics")).text;

/** Two of its three replicas, so that it cannot be born. */
const holdBack = (store, shard) =>
  store.drillEach(
    "down",
    THREE.slice(1).map((region) => `default/${shard}/replica-${region}-0`),
  );

test("a split that is half done is shown, drilled, backed up and destroyed, with a gap in its numbers", async () => {
  const { old, fresh } = await twoRouters(2, 4, { metered: true });
  const data = await old.fill(40);
  const step = async (cursor) => (await old.succeed("POST", "/backup-steps", { cursor })).json;
  let backup = await step();
  let file = backup.text;
  await holdBack(fresh, 2);
  await fresh.check();
  await expect.poll(async () => (await statusOf(fresh)).split).toEqual({ shards: 3, to: 4 });
  expect((await fresh.shards()).map(({ shard, of }) => `${shard} of ${of}`)).toEqual(["0 of 2", "1 of 4", "3 of 4"]);
  expect(await metricsOf(fresh)).toMatch(/^coterie_store_shards\S+ 3$.*^coterie_store_declared_shards\S+ 4$/ms);
  expect((await coterie(fresh.cluster, ["status", "--rate"])).stdout).toMatch(
    /^Splitting: 3 of 4 shards so far\nBusiest: default\/.*^Shard 0: [^\n]*still to split in 2,/ms,
  );

  // The old router declares no shard 3.
  expect(await old.drill("restart", { region: "weur" })).toEqual(
    expect.arrayContaining(["default/3/replica-weur-0", "default/3/coordinator-weur"]),
  );

  const reasons = [];
  while (backup.cursor !== null) {
    backup = await step(backup.cursor);
    if (backup.startsOver) reasons.push(backup.startsOver);
    file = backup.startsOver ? backup.text : file + backup.text;
  }
  expect(reasons).toEqual(["a shard has split"]);

  await fresh.drill("heal");
  await clientOf(old).admin.destroy({ confirm: "default" });
  expect(await holding(old.cluster)).toEqual(["default/founder"]);

  const folder = mkdtempSync(join(tmpdir(), "coterie-growth-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "backup.jsonl"), file);
  expect(await coterie(old.cluster, ["restore", join(folder, "backup.jsonl")])).toMatchObject({ status: 0 });
  expect(await old.contents()).toEqual(data);
});

async function holding(cluster) {
  const held = [];
  for (const name of Object.keys(await usageByNode(cluster))) {
    const { rows, keys, alarmMs } = await storedAt(cluster, name);
    if (Object.keys(rows).length + keys.length > 0 || alarmMs !== null) held.push(name);
  }
  return held;
}

test("a count that is no multiple is refused with those that would work, and the store serves on", async () => {
  const { old, fresh } = await twoRouters(2, 3);
  const data = await old.fill(20);
  const detail = expect.stringMatching(/shards = 3.*Declare one of 2, 4, 6,/);
  expect(await fresh.request("POST", "/check")).toMatchObject({
    status: 503,
    json: { code: "not_configured", detail },
  });
  Object.assign(data, await fresh.fill(20, "later-"));
  expect(await fresh.contents()).toEqual(data);
  expect(await old.contents()).toEqual(data);
  const { warnings, split, shards } = await statusOf(fresh);
  expect({ warnings, split, count: shards.length }).toEqual({ warnings: [detail], split: undefined, count: 2 });
  expect(await metricsOf(fresh)).toContain('coterie_store_shards_refused{store="default"} 1');
});

test("a shard that is nearly full is warned of, until cron has split it", async () => {
  const { old: store } = await twoRouters(1, 1, { tuning: { fullBytes: 2_000_000 } });
  const warnings = async () => (await statusOf(store)).warnings;
  expect(await warnings()).toEqual([]);
  const value = "x".repeat(20_000);
  await store.batch(Array.from({ length: 80 }, (_, index) => ({ op: "put", key: `key-${index}`, value })));
  await expect.poll(warnings).toEqual([expect.stringMatching(/^Shard 0 is \d\d% full.*Multiply "shards"/)]);

  await store.redeploy({ replicas: THREE, shards: 2 });
  await store.cluster.cron();
  await expect.poll(warnings).toEqual([]);
  expect(await store.list()).toHaveLength(80);
});
