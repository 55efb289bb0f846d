import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { readBackup } from "../../client/cli/backups/read.ts";
import { coterie } from "../cli/process.ts";
import { BACKUP_PATH } from "./archive.ts";
import { HOUR_SECONDS, LATER_STORES, storeOf } from "./contents.ts";

// What an operator's work leaves in a fixture: splits, restores, revoked tokens, backups and leases.

async function run(cluster, store, ...args) {
  const { status, stderr } = await coterie(cluster, ["--store", store, ...args]);
  assert.equal(status, 0, stderr);
}

/** Gives the keys of each store. */
export async function grow(cluster) {
  const [grown, splitting] = ["grown", "splitting"].map((name) => storeOf(cluster, name));
  const deploy = (shards) =>
    cluster.reconfigure({
      ...LATER_STORES,
      grown: { ...LATER_STORES.grown, shards },
      splitting: { ...LATER_STORES.splitting, shards: 1 },
    });
  await deploy(1);
  for (const store of [grown, splitting]) await store.fill(24, "moving-");
  const listed = { grown: await grown.list(), splitting: await splitting.list() };
  await deploy(2);
  await grown.growTo(2);
  const rows = async () =>
    (await grown.shards()).flatMap(({ nodes }) => nodes).reduce((sum, { keys }) => sum + keys, 0);
  while ((await rows()) > 3 * listed.grown.length) await sleep(100);
  await cluster.reconfigure(LATER_STORES);
  await grown.growTo(LATER_STORES.grown.shards);
  await splitting.request("POST", "/check");
  return listed;
}

/** Gives two tokens of `restored`. */
export async function restore(cluster) {
  const [restored, restoring] = ["restored", "restoring"].map((name) => storeOf(cluster, name));
  const blocks = [];
  const { checksum, mode, lastVersion } = await readBackup(createReadStream(BACKUP_PATH), "It", (block) =>
    blocks.push(block),
  );
  await restoring.succeed("POST", "/restore", { checksum, mode, lastVersion });
  await restoring.succeed("POST", "/restore/entries", { checksum, ...blocks[0] });

  await run(cluster, "restored", "restore", BACKUP_PATH);
  const sign = async () => (await restored.succeed("POST", "/tokens", { access: "read", ttl: HOUR_SECONDS })).json;
  const [good, revoked] = [await sign(), await sign()];
  await restored.succeed("DELETE", `/tokens/${revoked.id}`);
  return { good: good.token, revoked: revoked.token };
}

/** Backs `grown` up to R2, and gives the bucket's objects. */
export async function backUp(cluster) {
  await run(cluster, "grown", "backup", "--r2");
  const bucket = await cluster.miniflare.getR2Bucket("COTERIE_BACKUPS");
  const { objects } = await bucket.list({ include: ["customMetadata"] });
  return Promise.all(
    objects.map(async ({ key, customMetadata }) => ({
      key,
      customMetadata,
      text: await (await bucket.get(key)).text(),
    })),
  );
}

export async function takeLease(store) {
  await store.put("held", "old");
  const read = () => store.request("GET", "/keys/held", undefined, { "Coterie-Region": "weur" });
  while (!(await read()).isLocal) await sleep(10);
}
