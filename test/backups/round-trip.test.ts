import { createReadStream, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { readBackup } from "../../client/cli/backups/read.ts";
import { FIVE, THREE, times } from "../workerd/deployment.ts";
import { useStores } from "./stores.ts";

const plain = { replicas: THREE };
const stores = useStores({
  stores: {
    source: { ...plain, shards: 2 },
    grid: { rule: "grid", replicas: FIVE.slice(0, 4), shards: 3 },
    bank: { ...plain, shards: 3 },
    rescued: { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur"], shards: 2 },
    halted: { ...plain, shards: 2 },
    ...Object.fromEntries(["untouched", "used", "leaky", "old", "down"].map((name) => [name, plain])),
    register: { ...plain, mode: "register" },
    registerCopy: { ...plain, mode: "register", shards: 2 },
  },
});
const { open, run, succeed, post, dump, path } = stores;

const refusal = (status, pattern) => ({ status, stderr: expect.stringMatching(pattern) });

describe("a backup of a quiet store", () => {
  let contents: string[];
  let saved: object;

  beforeAll(async () => {
    const source = open("source");
    await stores.fill("source", 1000);
    await source.put("text\n\u2028\u001b[31m😀", '\ufeffa "line"\r\n', { contentType: "text/x-odd", ttl: 3600 });
    await source.put("bytes", Uint8Array.of(0, 255, 254), { metadata: { a: ["é"] } });
    await source.put("empty", "");
    // Escapes double these, so that no two fit in a block.
    for (const key of ["quotes-1", "quotes-2", "quotes-3"]) await source.put(key, '"'.repeat(1024 * 1024));
    const headers = { "Coterie-Metadata": '{"id":12345678901234567890}' };
    await stores.cluster.fetch("/v1/source/keys/exact", { method: "PUT", body: "1", headers });
    await source.delete("key-7");
    contents = await dump("source");
    saved = await succeed("source", "backup", "quiet.jsonl");
  });

  test("counts its keys, and only its owner can read it", () => {
    const { size, mode } = statSync(path("quiet.jsonl"));
    expect([saved, mode & 0o777]).toEqual([{ file: "quiet.jsonl", keys: 1006, bytes: size }, 0o600]);
  });

  test("keeps values, metadata, content types, expiries and versions, and later versions sort after", async () => {
    expect(await succeed("grid", "restore", "quiet.jsonl")).toMatchObject({ restored: true, keys: 1006 });
    expect(contents.join()).toMatch(/12345678901234567890.*text\/x-odd","expiresAt"/s);
    expect(await dump("grid")).toEqual(contents);

    // The old store has gone on, and its clients hold a version that the backup lacks.
    const held = await open("source").put("key-1", "newer");
    const { version } = await open("grid").put("key-1", "newest");
    expect([held.version, ...contents.map((text) => JSON.parse(text).version)].filter((old) => old >= version)).toEqual(
      [],
    );
  });

  test("is refused, with the store left open, if it is truncated or altered", async () => {
    const text = readFileSync(path("quiet.jsonl"), "utf8");
    writeFileSync(path("cut.jsonl"), text.slice(0, -300));
    writeFileSync(path("altered.jsonl"), text.replace('"key-999"', '"key-99x"'));
    expect(
      await Promise.all(["cut.jsonl", "altered.jsonl"].map((file) => run("untouched", "restore", file))),
    ).toMatchObject([
      refusal(2, /cut.jsonl is truncated/),
      refusal(2, /altered.jsonl has been altered or damaged: lines \d+ to \d+/),
    ]);
    expect(await dump("untouched")).toEqual([]);
  });

  test("is refused by a store that is not empty, and by a register", async () => {
    await open("used").put("mine", "kept");
    expect(await Promise.all(["used", "register"].map((store) => run(store, "restore", "quiet.jsonl")))).toMatchObject([
      refusal(4, /"used" is not empty/),
      refusal(2, /register mode/),
    ]);
    expect((await open("used").get("mine")).text()).toBe("kept");
  });

  test("whose restore is interrupted serves nothing, even after a crash, and can be restored again", async () => {
    const blocks = [];
    const { checksum, mode, lastVersion } = await readBackup(createReadStream(path("quiet.jsonl")), "It", (block) =>
      blocks.push(block),
    );
    expect(await post("halted", "restore", { checksum, mode, lastVersion })).toMatchObject({ stage: "loading" });
    expect(await post("halted", "restore/entries", { checksum, ...blocks[0] })).toMatchObject({ status: 200 });
    await stores.cluster.crash();

    const { key } = JSON.parse(blocks[0].lines[0]);
    const halted = open("halted");
    const calls = [
      halted.get(key),
      halted.get(key, { consistency: "stale" }),
      halted.put("new", "v"),
      halted.listPage(),
      halted.transaction({ ops: [{ op: "get", key }] }),
    ];
    for (const { reason } of await Promise.allSettled(calls)) expect(reason?.message).toMatch(/being restored/);
    expect((await post("halted", "backup-steps")).detail).toMatch(/being restored/);
    expect(await run("halted", "status")).toMatchObject({ stdout: expect.stringContaining("CLOSED for a restore") });
    const other = await post("halted", "restore", { checksum: "0".repeat(64), mode, lastVersion });
    expect(other).toMatchObject({ status: 409, detail: expect.stringMatching(/another backup/) });

    const tooLarge = JSON.stringify({ key: "k".repeat(513), version: lastVersion, value: "" });
    const refused = await post("halted", "restore/entries", { checksum, index: 4, lines: [tooLarge] });
    expect(refused).toMatchObject({ status: 400, detail: expect.stringMatching(/^Entry 5 .* key is over the limit/) });

    await succeed("halted", "restore", "quiet.jsonl");
    expect(await dump("halted")).toEqual(contents);
  });
});

test("a backup taken under transfers, with a region down, is one instant in a store of another shape", async () => {
  const accounts = times(24, (index) => `account-${index}`);
  const bank = open("bank");
  await bank.batch(accounts.map((key) => ({ op: "put", key, value: "100" })));
  await stores.fill("bank", 500);
  await bank.admin.drill({ fault: "down", region: "weur" });

  // Each client has accounts of its own, so no transfer has a reason to fail. Its count goes with each transfer.
  const acknowledged = times(4, () => 0);
  let isRunning = true;
  const transfers = acknowledged.map(async (_, client) => {
    const account = (turn) => accounts[6 * client + (turn % 6)];
    for (let turn = 0; isRunning; turn++) {
      const moves = [
        [account(turn), "-7"],
        [account(turn + 1), "7"],
        [`count-${client}`, "1"],
      ];
      const answer = await post("bank", "txn", { ops: moves.map(([key, value]) => ({ op: "increment", key, value })) });
      expect(answer).toMatchObject({ status: 200 });
      acknowledged[client]++;
    }
  });
  const backUp = async () => {
    await expect.poll(() => Math.min(...acknowledged)).toBeGreaterThan(0);
    const before = [...acknowledged];
    await succeed("bank", "backup", "bank.jsonl");
    return before;
  };
  const stop = () => {
    isRunning = false;
  };
  const [before] = await Promise.all([backUp().finally(stop), ...transfers]);

  await succeed("rescued", "restore", "bank.jsonl");
  const entries = (await dump("rescued")).map((text) => JSON.parse(text));
  const numbers = Object.fromEntries(entries.map(({ key, value }) => [key, Number(value)]));
  expect(entries).toHaveLength(500 + accounts.length + acknowledged.length);
  for (const [client, least] of before.entries()) {
    const count = numbers[`count-${client}`];
    expect(count).toBeGreaterThanOrEqual(least);
    expect(count).toBeLessThanOrEqual(acknowledged[client]);
    // The seven has gone round the client's accounts, from the first to this one.
    const expected = times(6, (index) => 100 - 7 * Number(index === 0) + 7 * Number(index === count % 6));
    expect(accounts.slice(6 * client, 6 * client + 6).map((key) => numbers[key])).toEqual(expected);
  }
});

test("a revoked token stays revoked when its store is destroyed and restored", async () => {
  const { admin } = open("leaky");
  const [leaked, good] = await Promise.all(times(2, () => admin.createToken({ access: "read", ttl: 3600 })));
  await open("leaky").put("k", "v");
  await admin.revokeToken(leaked.id);
  expect(await succeed("leaky", "backup", "leaky.jsonl")).toMatchObject({ keys: 1 });
  await admin.destroy({ confirm: "leaky" });
  await succeed("leaky", "restore", "leaky.jsonl");
  await stores.cluster.crash();
  expect((await open("leaky", good.token).get("k")).text()).toBe("v");
  await expect(open("leaky", leaked.token).get("k")).rejects.toThrow(/revoked/);
});

test("a register's backup restores to a register", async () => {
  await stores.fill("register", 20);
  await succeed("register", "backup", "register.jsonl");
  await succeed("registerCopy", "restore", "register.jsonl");
  expect(await dump("registerCopy")).toEqual(await dump("register"));
  const { version } = await open("register").get("key-1");
  expect((await open("registerCopy").put("key-1", "later")).version > version).toBe(true);
});

test("a backup that fails leaves the good file, and nothing else", async () => {
  writeFileSync(path("good.jsonl"), "good");
  const failures = [run("down", "backup", "good.jsonl"), run("undeclared", "backup", "good.jsonl", "--force")];
  expect(await Promise.all(failures)).toMatchObject([refusal(2, /pass --force/), refusal(2, /declares no store/)]);
  expect(readFileSync(path("good.jsonl"), "utf8")).toBe("good");
  expect(readdirSync(stores.folder).filter((name) => name.includes("partial"))).toEqual([]);
});

test("a cursor is good only for its own store, and only as it came", async () => {
  const { cursor } = await post("source", "backup-steps");
  expect(await post("source", "backup-steps", { cursor })).toMatchObject({ status: 200 });
  expect(await post("grid", "backup-steps", { cursor })).toMatchObject({ status: 400 });
  expect(await post("source", "backup-steps", { cursor: cursor.slice(0, -1) })).toMatchObject({ status: 400 });
});

test("the kept backup of format 1 restores", async () => {
  await succeed("old", "restore", join(import.meta.dirname, "format-1.jsonl"));
  expect((await dump("old")).map((text) => text.replace(/"version":"\w+",/, ""))).toEqual([
    '{"key":"bytes","size":3,"value":"AP/+","encoding":"base64","contentType":"application/octet-stream"}',
    '{"key":"changed","size":6,"value":"second","contentType":"text/plain"}',
    '{"key":"grüße","size":3,"value":"hi\\n","contentType":"text/plain","expiresAt":"2100-01-01T00:00:00.000Z","metadata":{"id":12345678901234567890}}',
  ]);
});
