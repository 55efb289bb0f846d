import { expect, test } from "vitest";
import { coterie } from "../cli/process.ts";
import { THREE } from "../workerd/deployment.ts";
import { BACKUP_PATH, replicaRows } from "./archive.ts";
import { LATER_STORES } from "./contents.ts";
import { copy, open } from "./open.ts";

test("the fixture of format 2 holds splits, restores and leases that have not ended", () => {
  const { folder, notes } = copy(2);
  const cells = (name, path) =>
    replicaRows(folder, `SELECT json ->> '$.${path}' AS value FROM cells WHERE name = '${name}'`)
      .map(({ value }) => value)
      .filter((value) => value !== null);
  expect(cells("voter", "vote.accepted.successor.splits[0].from")).toEqual([1, 1, 1]);
  expect(new Set(cells("shed", "shards"))).toEqual(new Set([2]));
  expect(replicaRows(folder, "SELECT 1 FROM records WHERE CAST(key AS TEXT) LIKE 'moving-%'").length).toBeGreaterThan(
    THREE.length * (notes.grown.grown.length + notes.grown.splitting.length),
  );
  expect(new Set(cells("voter", "epoch.restore.stage"))).toEqual(new Set(["loading", "done"]));
  expect(cells("grants", "holders[0]")).toContain("leased/0/replica-weur-0");
});

test("the splits of format 2 are finished, and each key is left on its own shard alone", async () => {
  const { notes, store } = await open(copy(2), 1);
  for (const [name, listed] of Object.entries(notes.grown)) {
    const found = await store(name).batch(listed.map(({ key }) => ({ op: "get", key })));
    expect(found).toMatchObject(listed.map(({ value, version }) => ({ value, version })));
    await store(name).growTo(LATER_STORES[name].shards);
    expect(await store(name).list()).toEqual(listed);
    const nodes = async () => (await store(name).succeed("POST", "/check")).json.shards.flatMap(({ nodes }) => nodes);
    await expect
      .poll(async () => (await nodes()).reduce((sum, { keys }) => sum + keys, 0), { interval: 500 })
      .toBe(THREE.length * listed.length);
  }
});

test("the restores, revoked tokens, backups in R2 and leases of format 2 go on from where they were", async () => {
  const { notes, store, cluster } = await open(copy(2), 1, { ...LATER_STORES, empty: { replicas: THREE } });
  const restore = (name, ...args) => coterie(cluster, ["--store", name, "restore", ...args]);

  await store("leased").drill("down", { region: "weur" });
  await store("leased").put("held", "new");
  await store("leased").drill("heal");
  expect((await store("leased").request("GET", "/keys/held", undefined, { "Coterie-Region": "weur" })).text).toBe(
    "new",
  );

  const readWith = (token) =>
    store("restored").request("GET", "/keys/changed", undefined, { Authorization: `Bearer ${token}` });
  expect(await readWith(notes.tokens.good)).toMatchObject({ status: 200, text: "second" });
  expect(await readWith(notes.tokens.revoked)).toMatchObject({ status: 401, text: expect.stringMatching(/revoked/) });

  expect((await store("restoring").request("GET", "/keys/changed")).text).toMatch(/being restored/);
  expect(await restore("restoring", BACKUP_PATH)).toMatchObject({ status: 0 });
  expect(await store("restoring").list()).toEqual(await store("restored").list());

  const bucket = await cluster.miniflare.getR2Bucket("COTERIE_BACKUPS");
  for (const { key, text, customMetadata } of notes.bucket) await bucket.put(key, text, { customMetadata });
  const { lastGood } = (await store("grown").succeed("GET", "/status")).json.backups;
  expect((await store("grown").succeed("GET", "/backups")).json.backups).toEqual([lastGood]);
  expect(await restore("empty", "--r2", lastGood.id, "--from", "grown")).toMatchObject({ status: 0 });
  expect(await store("empty").list()).toEqual(notes.grown.grown);
});
