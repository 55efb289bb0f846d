import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { FORMAT_VERSION } from "../../protocol/nodes/cells.ts";
import { isSpeculative } from "../../protocol/values/ballot.ts";
import { hashKey } from "../../protocol/values/keys.ts";
import { startCluster } from "../harness/cluster.ts";
import { makeWhole } from "../soak/upsets.ts";
import { Watcher } from "../workerd/watcher.ts";
import { fixturePath, replicaRows } from "./archive.ts";
import { APPENDED, LARGE, LATER_STORES, PUTS, REMEMBERED, STORES, storeOf, YEAR_SECONDS } from "./contents.ts";
import { copy, open } from "./open.ts";

const FORMATS = [1, 2];
const PATCHED = LARGE + APPENDED.join("");

const membership = ({ epoch, nodes }) => [
  epoch,
  nodes.map(({ name, incarnation, member }) => [name, incarnation, member]),
];

async function expectEverything(opened, expired) {
  for (const [name, { shards }] of Object.entries(opened.notes.stores)) {
    expect((await opened.store(name).shards()).map(membership)).toEqual(shards.map(membership));
  }
  await expectData(opened, expired);
}

async function expectData({ notes, store }, expired) {
  for (const [name, { listed, deletedVersion }] of Object.entries(notes.stores)) {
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
  for (const { key, value, version } of notes.speculated ?? []) {
    expect(await store("speculative").request("GET", `/keys/${key}`)).toMatchObject({ text: value, version });
  }
}

test("every format has a fixture, and that of the first release is as it was written", () => {
  expect(FORMATS.at(-1)).toBe(FORMAT_VERSION);
  const hash = createHash("sha256")
    .update(readFileSync(fixturePath(1)))
    .digest("hex");
  expect(hash).toBe("e99754c6549996a91e832afcf96a53ce2f0464bfa21ccd1fd76a6bc8ffe0a85a");
});

test.each(FORMATS)("the fixture of format %i holds work in every state that a replica stores", (format) => {
  const { folder, notes } = copy(format);
  const count = (from) => replicaRows(folder, `SELECT 1 FROM ${from}`).length;
  expect(count("patch_log")).toBeGreaterThanOrEqual(APPENDED.length);
  expect(count("staged")).toBeGreaterThanOrEqual(3);
  expect(count(`records WHERE length(value) = ${LARGE.length}`), "a replica that is behind").toBe(1);
  expect(count("records WHERE key >= x'ff'"), "transaction records").toBeGreaterThan(0);
  expect(count("records WHERE dead_ms IS NOT NULL"), "tombstones").toBeGreaterThan(0);
  for (const name of ["sharded", "witness"]) expect(notes.stores[name].shards[0].epoch).toBeGreaterThan(0);
});

test("the fixture of format 2 holds speculative records, settled, pending and given up", () => {
  const { folder, notes } = copy(2);
  expect(notes.speculated.filter(({ version }) => isSpeculative(version))).toHaveLength(4);
  const watermark = "(SELECT json ->> 'watermark' FROM cells WHERE name = 'totals')";
  const state = (key) =>
    replicaRows(
      folder,
      `SELECT settled, seq IS NULL AS isNew, coalesce(seq, rowid) > ${watermark} AS isAbove
       FROM records WHERE CAST(key AS TEXT) = '${key}'`,
    );
  const everywhere = (row) => [row, row, row];
  expect(state("settled")).toMatchObject(everywhere({ settled: 2, isNew: 1, isAbove: 0 }));
  expect(state("pending")).toMatchObject(everywhere({ settled: 2, isNew: 1, isAbove: 1 }));
  expect(state("pending-again")).toMatchObject(everywhere({ settled: 2, isNew: 0, isAbove: 1 }));
  expect(state("shown")).toMatchObject(everywhere({ settled: 0 }));
  const shown = replicaRows(folder, "SELECT CAST(value AS TEXT) AS value FROM shown WHERE CAST(key AS TEXT) = 'shown'");
  expect(shown).toMatchObject(everywhere({ value: "before" }));
  const intents = replicaRows(folder, "SELECT head ->> '$.intent.staged.version' AS version FROM records");
  expect(intents.filter(({ version }) => isSpeculative(version)).length).toBeGreaterThanOrEqual(3);
  expect(replicaRows(folder, "SELECT 1 FROM records WHERE head ->> 'inline' IS NOT NULL")).not.toEqual([]);
});

test("a stale read of format 2 is shown the value before a record that was never settled", async () => {
  const { store } = await open(copy(2), 1);
  const stale = async (key) => (await store("speculative").request("GET", `/keys/${key}?consistency=stale`)).text;
  expect([await stale("shown"), await stale("settled")]).toEqual(["before", "after"]);
  expect(await store("speculative").get("shown")).toBe("after");
});

test.each(FORMATS)(
  "format %i opens a second after it was written, and resends get their first answers",
  async (format) => {
    const opened = await open(copy(format), 1);
    const sharded = opened.store("sharded");
    for (const [id, request] of Object.entries(REMEMBERED)) {
      expect((await sharded.succeed(...request, { "Idempotency-Key": id })).json).toEqual(opened.notes.answers[id]);
    }
    expect(await sharded.contents()).toMatchObject({ count: "41", left: "once", right: "once", hour: "brief" });
    await expectEverything(opened, []);
  },
);

test.each(FORMATS)("format %i opens ten years later, catches up, and survives the loss of a region", async (format) => {
  const opened = await open(copy(format), 10 * YEAR_SECONDS);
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

test("every store of format 1 can be split, with its receipts and its unfinished transactions", async () => {
  const doubled = Object.entries(STORES).map(([name, store]) => [name, { ...store, shards: 2 * (store.shards ?? 1) }]);
  const opened = await open(copy(1), 1, Object.fromEntries(doubled));
  await Promise.all(doubled.map(([name, { shards }]) => opened.store(name).growTo(shards)));
  for (const [id, request] of Object.entries(REMEMBERED)) {
    const { json } = await opened.store("sharded").succeed(...request, { "Idempotency-Key": id });
    expect(json).toEqual(opened.notes.answers[id]);
  }
  await expectData(opened, []);
});

/** Where a watcher of a whole store stood, if it had seen all that format 1 had stored. */
function lastPosition({ folder, notes }, name) {
  const feeds = replicaRows(
    folder,
    `SELECT json ->> 'incarnation' AS incarnation, (SELECT coalesce(max(seq), 0) FROM records) AS seq
     FROM cells WHERE name = 'voter'`,
  );
  const { shards } = notes.stores[name];
  const places = shards.map(({ epoch, nodes }) => {
    const own = feeds.filter((feed) => nodes.some(({ incarnation }) => incarnation === feed.incarnation));
    return [epoch, Object.fromEntries(own.map(({ incarnation, seq }) => [incarnation, seq])), null];
  });
  // An event id as the first release wrote it: its form, its filter, its recent events and its places.
  return btoa(JSON.stringify([1, hashKey("false/"), [], places]));
}

// Format 2 gives a new key its rowid for a place in the feed, and format 1 numbered the two apart.
test.each([
  ["as it was written", ""],
  ["with more rows than changes, the last not the newest", "UPDATE records SET rowid = 2000 - rowid"],
])("after format 1 %s, no watch, list or refill misses a new key", async (_, statement) => {
  const fixture = copy(1);
  if (statement) replicaRows(fixture.folder, statement);
  const position = lastPosition(fixture, "sharded");
  const store = (await open(fixture, 1)).store("sharded");
  const old = await store.contents();

  const written = await store.fill(30, "early-");
  await store.check();
  Object.assign(written, await store.fill(30, "late-"));
  for (const key of ["spread-0", "early-0", "late-0", "deleted"]) {
    await store.put(key, "rewritten");
    written[key] = "rewritten";
  }

  const watcher = new Watcher(store, "", position);
  onTestFinished(() => watcher.stop());
  const seen = () => Object.fromEntries(watcher.sightings.map(({ kind, key = kind, value }) => [key, value]));
  await expect.poll(seen).toMatchObject(written);
  expect(
    Object.keys(seen()).filter((key) => key === "reset" || key === "spread-1"),
    "it resumed",
  ).toEqual([]);
  await watcher.stop();

  const all = { ...old, ...written };
  expect(await store.contents()).toEqual(all);
  const counted = async () => (await store.succeed("POST", "/check")).json.shards.flatMap(({ nodes }) => nodes);
  await expect
    .poll(async () => (await counted()).reduce((sum, { keys }) => sum + keys, 0))
    .toBe(3 * Object.keys(all).length);
  // In the end, no replica is left that the keys were written to.
  for (const region of STORES.sharded.replicas) {
    await store.drill("wipe", { region });
    await makeWhole(store);
  }
  expect(await store.contents()).toEqual(all);
});

test("data of a later format is refused by number, and left as it is", async () => {
  const { folder } = copy(FORMAT_VERSION);
  const later = FORMAT_VERSION + 1;
  replicaRows(folder, `UPDATE cells SET json = '${later}' WHERE name = 'format'`);
  const dump = () => ["cells", "records"].map((table) => replicaRows(folder, `SELECT * FROM ${table}`));
  const before = dump();
  const cluster = await startCluster({ stores: LATER_STORES, persist: folder });
  try {
    const cause = `data has format ${later}, and this release reads up to format ${FORMAT_VERSION}`;
    const store = storeOf(cluster, "speculative");
    for (const answer of await Promise.all([
      store.request("GET", "/keys/settled"),
      store.request("PUT", "/keys/k", "v"),
    ])) {
      expect(answer).toMatchObject({ status: 503, json: { detail: expect.stringContaining(cause) } });
    }
    expect((await store.request("GET", "/status")).text).toContain(cause);
  } finally {
    await cluster.stop();
  }
  expect(dump()).toEqual(before);
});
