import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { replicaRows, unpack } from "./archive.ts";
import { APPENDED, LARGE, PUTS, REMEMBERED, STORES, storeOf, YEAR_SECONDS } from "./contents.ts";

const PATCHED = LARGE + APPENDED.join("");

function copy() {
  const folder = mkdtempSync(join(tmpdir(), "coterie-format-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return { folder, notes: unpack(1, folder) };
}

/** Starts workerd on a copy, with its clock this long after the fixture was written. */
async function open(afterSeconds) {
  const { folder, notes } = copy();
  const vars = { TEST_SHIFT_MS: notes.writtenMs + afterSeconds * 1000 - Date.now() };
  const cluster = await startCluster({ stores: STORES, persist: folder, entry: "test/format/dated-worker.ts", vars });
  const store = (name) => storeOf(cluster, name);
  onTestFinished(async () => {
    await cluster.stop();
    expect(store("sharded").loggedErrors()).toEqual([]);
  });
  return { notes, store };
}

const membership = ({ epoch, nodes }) => [
  epoch,
  nodes.map(({ name, incarnation, member }) => [name, incarnation, member]),
];

async function expectEverything({ notes, store }, expired) {
  for (const [name, { listed, shards, deletedVersion }] of Object.entries(notes.stores)) {
    expect((await store(name).succeed("GET", "/status")).json.shards.map(membership)).toEqual(shards.map(membership));
    expect(await store(name).list()).toMatchObject(listed.filter(({ key }) => !expired.includes(key)));
    // Unlike a list, a get goes to the one shard that the key's hash names.
    const found = await store(name).batch(PUTS.map(({ key }) => ({ op: "get", key })));
    expect(found).toMatchObject(PUTS.map(({ key, ...entry }) => entry));
    expect(await store(name).get("deleted")).toBe(null);
    expect((await store(name).put("deleted", "back")).version > deletedVersion).toBe(true);
  }
  expect(await store("sharded").get("large")).toBe(PATCHED);
  expect(await store("sharded").get("decades")).toBe("lasting");
  expect(await store("unfinished").contents()).toEqual({
    "committed-1": "after",
    "committed-2": "after",
    undecided: "before",
  });
}

test("the fixture holds work in every state that a replica stores", () => {
  const { folder, notes } = copy();
  const count = (from) => replicaRows(folder, `SELECT 1 FROM ${from}`).length;
  expect(count("patch_log")).toBeGreaterThanOrEqual(APPENDED.length);
  expect(count("staged")).toBeGreaterThanOrEqual(3);
  expect(count(`records WHERE length(value) = ${LARGE.length}`), "a replica that is behind").toBe(1);
  expect(count("records WHERE key >= x'ff'"), "transaction records").toBeGreaterThan(0);
  expect(count("records WHERE dead_ms IS NOT NULL"), "tombstones").toBeGreaterThan(0);
  for (const name of ["sharded", "witness"]) expect(notes.stores[name].shards[0].epoch).toBeGreaterThan(0);
});

test("format 1 opens a second after it was written, and resends get their first answers", async () => {
  const opened = await open(1);
  const sharded = opened.store("sharded");
  for (const [id, request] of Object.entries(REMEMBERED)) {
    expect((await sharded.succeed(...request, { "Idempotency-Key": id })).json).toEqual(opened.notes.answers[id]);
  }
  expect(await sharded.contents()).toMatchObject({ count: "41", left: "once", right: "once", hour: "brief" });
  await expectEverything(opened, []);
});

test("format 1 opens ten years later, catches up, and survives the loss of a region", async () => {
  const opened = await open(10 * YEAR_SECONDS);
  await expectEverything(opened, ["hour"]);

  const sharded = opened.store("sharded");
  const lags = async () => (await sharded.succeed("POST", "/check")).json.shards.flatMap(({ nodes }) => nodes);
  await expect.poll(async () => (await lags()).filter(({ behind }) => behind > 0), { interval: 500 }).toEqual([]);
  for (const store of [sharded, opened.store("witness")]) {
    const before = await store.list();
    await store.drill("down", { region: "enam" });
    await store.check();
    expect(await store.list()).toEqual(before);
    await store.put("later", "still writable");
  }
});
