import assert from "node:assert/strict";
import { existsSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { FORMAT_VERSION } from "../../protocol/nodes/cells.ts";
import { startCluster } from "../harness/cluster.ts";
import { fixturePath, pack } from "./archive.ts";
import { APPENDED, HOUR_SECONDS, LARGE, PUTS, REMEMBERED, STORES, storeOf, YEAR_SECONDS } from "./contents.ts";

// Has workerd write the fixture of the present format. Usage: node test/format/write.ts [--replace]

async function fillAll(store) {
  await store.batch(PUTS.map((put) => ({ op: "put", ...put })));
  const { version } = await store.put("deleted", "gone");
  await store.delete("deleted");
  return version;
}

async function changeEpoch(store) {
  await store.drill("down", { region: "wnam" });
  await store.check();
  await store.drill("heal");
  await store.check();
}

async function fillSharded(store) {
  await store.put("large", LARGE);
  const isCaughtUp = ({ nodes }) => nodes.every(({ behind }) => behind === 0);
  while (!(await store.succeed("GET", "/status")).json.shards.every(isCaughtUp)) await sleep(100);
  for (const text of APPENDED) await store.succeed("PATCH", "/keys/large?op=append", text);
  await store.succeed("PUT", `/keys/hour?ttl=${HOUR_SECONDS}`, "brief");
  await store.succeed("PUT", `/keys/decades?ttl=${20 * YEAR_SECONDS}`, "lasting");
  const answers = {};
  for (const [id, request] of Object.entries(REMEMBERED)) {
    answers[id] = (await store.succeed(...request, { "Idempotency-Key": id })).json;
  }
  return answers;
}

async function leaveUnfinished(store) {
  const puts = (value, ...keys) => keys.map((key) => ({ op: "put", key, value }));
  await store.batch(puts("before", "committed-1", "committed-2", "undecided"));
  await store.succeed("POST", "/txn", { ops: puts("after", "committed-1", "committed-2") });
  assert.equal((await store.request("POST", "/txn", { ops: puts("after", "undecided") })).status, 504);
}

async function fill(cluster) {
  const store = (name) => storeOf(cluster, name);
  const deleted = {};
  for (const name of ["sharded", "witness", "register"]) deleted[name] = await fillAll(store(name));
  for (const name of ["sharded", "witness"]) await changeEpoch(store(name));
  const answers = await fillSharded(store("sharded"));
  const stores = {};
  for (const name of Object.keys(deleted)) {
    const { shards } = (await store(name).succeed("GET", "/status")).json;
    stores[name] = { listed: await store(name).list(), deletedVersion: deleted[name], shards };
  }
  await leaveUnfinished(store("unfinished"));
  return { writtenMs: Date.now(), answers, stores };
}

const path = fixturePath(FORMAT_VERSION);
if (existsSync(path) && !parseArgs({ options: { replace: { type: "boolean" } } }).values.replace) {
  console.error(`${path} exists. Pass --replace only if no release has stored data in format ${FORMAT_VERSION}.`);
  process.exit(1);
}

const folder = mkdtempSync(join(tmpdir(), "coterie-format-"));
try {
  const cluster = await startCluster({ stores: STORES, persist: folder, entry: "test/format/writing-worker.ts" });
  pack(folder, await fill(cluster).finally(cluster.stop), FORMAT_VERSION);
  console.log(`Wrote ${statSync(path).size} bytes to ${path}`);
} finally {
  rmSync(folder, { recursive: true });
}
