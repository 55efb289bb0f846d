import assert from "node:assert/strict";
import { existsSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { TUNING } from "../../protocol/network/tuning.ts";
import { FORMAT_VERSION } from "../../protocol/nodes/cells.ts";
import { startCluster } from "../harness/cluster.ts";
import { fixturePath, pack } from "./archive.ts";
import { APPENDED, HOUR_SECONDS, LARGE, LATER_STORES, PUTS, REMEMBERED, storeOf, YEAR_SECONDS } from "./contents.ts";
import { backUp, grow, restore, takeLease } from "./operate.ts";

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
  // Without the check it would be one write, and leave no intent. A large value is staged in a row of its own.
  const undecided = { checks: [{ key: "absent", version: null }], ops: puts(LARGE, "undecided") };
  assert.equal((await store.request("POST", "/txn", undecided)).status, 504);
}

/** The Worker loses the notices of all but "settled". */
async function speculate(store) {
  const put = async (keys, value) => {
    const { rounds, json } = await store.succeed("POST", "/batch", {
      ops: keys.map((key) => ({ op: "put", key, value })),
    });
    assert.equal(rounds, 1);
    return keys.map((key, index) => ({ key, value, version: json.results[index].version }));
  };
  await store.get("forms-the-store");
  await put(["shown", "pending-again"], "before");
  await sleep(10 * TUNING.settleDelayMs);
  const early = await put(["settled", "shown"], "after");
  await sleep(2 * TUNING.noticeWaitMs);
  return [...early, ...(await put(["pending", "pending-again"], "after"))];
}

async function fill(cluster) {
  const store = (name) => storeOf(cluster, name);
  // Its deploys would make the Worker forget which messages to lose.
  const grown = await grow(cluster);
  const tokens = await restore(cluster);
  const bucket = await backUp(cluster);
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
  const speculated = await speculate(store("speculative"));
  await takeLease(store("leased"));
  return { writtenMs: Date.now(), answers, stores, speculated, grown, tokens, bucket };
}

const path = fixturePath(FORMAT_VERSION);
if (existsSync(path) && !parseArgs({ options: { replace: { type: "boolean" } } }).values.replace) {
  console.error(`${path} exists. Pass --replace only if no release has stored data in format ${FORMAT_VERSION}.`);
  process.exit(1);
}

const folder = mkdtempSync(join(tmpdir(), "coterie-format-"));
try {
  // The Worker picks out the messages to lose, and does not look inside bundles.
  const vars = { COTERIE_MERGE_CALLS: "off" };
  const cluster = await startCluster({
    stores: LATER_STORES,
    persist: folder,
    bucket: true,
    entry: "test/format/writing-worker.ts",
    vars,
  });
  pack(folder, await fill(cluster).finally(cluster.stop), FORMAT_VERSION);
  console.log(`Wrote ${statSync(path).size} bytes to ${path}`);
} finally {
  rmSync(folder, { recursive: true });
}
