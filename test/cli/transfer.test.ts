import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";
import { coterie } from "./process.ts";

const replicas = ["enam", "wnam", "weur"];
const cwd = mkdtempSync(join(tmpdir(), "coterie-transfer-"));
let cluster: Cluster;
const run = (args, options) => coterie(cluster, args, { cwd, ...options });
const open = (store) => new Coterie({ url: cluster.url, token: cluster.token, store });
const contents = (store, prefix) => Array.fromAsync(open(store).list({ prefix, values: true }));
const lines = (records) => records.map((record) => JSON.stringify(record)).join("\n");

beforeAll(async () => {
  const stores = { default: { replicas }, copy: { replicas, shards: 2 }, plain: { replicas, mode: "register" } };
  cluster = await startCluster({ stores });
});
afterAll(async () => {
  await cluster?.stop();
  rmSync(cwd, { recursive: true });
});

test.each(["json", "jsonl"])("a round trip through %s keeps bytes, types, metadata and expiry", async (format) => {
  const prefix = `${format}/`;
  await open().batch([
    { op: "put", key: `${prefix}bytes`, value: Uint8Array.of(255, 0), contentType: "image/png", ttl: 3600 },
    { op: "put", key: `${prefix}bytes that are text`, value: Uint8Array.of(65) },
    { op: "put", key: `${prefix}empty`, value: "", metadata: { name: "Zoë" } },
    { op: "put", key: `${prefix}marked\n`, value: "\ufeff\r\n\u2028" },
  ]);
  const headers = { "Coterie-Metadata": "[9007199254740993]" };
  await cluster.fetch(`/v1/default/keys/${format}%2Fid`, { method: "PUT", body: "v", headers });

  const exported = await run(["export", `trip.${format}`, "--prefix", prefix]);
  expect(exported).toMatchObject({ status: 0, stderr: expect.stringContaining("not a snapshot") });
  expect(readFileSync(join(cwd, `trip.${format}`), "utf8")[0]).toBe(format === "json" ? "[" : "{");
  expect((await run(["import", `trip.${format}`, "--store", "copy"])).stdout).toBe("Imported 5 entries.\n");

  const [before, after] = [await contents("default", prefix), await contents("copy", prefix)];
  const lasting = (entries) => entries.map(({ version, expiresAt, ...rest }) => ({ ...rest, expires: !!expiresAt }));
  expect(lasting(after)).toEqual(lasting(before));
  expect(Math.abs(after[0].expiresAt - before[0].expiresAt)).toBeLessThan(60_000);
  const copied = await cluster.fetch(`/v1/copy/keys/${format}%2Fid`);
  expect(copied.headers.get("Coterie-Metadata")).toBe("[9007199254740993]");
});

test("a file of many batches arrives whole, and a key's last entry wins", async () => {
  const small = Array.from({ length: 1200 }, (_, index) => ({ key: `many/${index % 1100}`, value: String(index) }));
  const large = [..."abcdefghi"].map((name) => ({ key: `many/${name}`, value: name.repeat(2 ** 20) }));
  const input = lines([...small, ...large, { key: "many/expired", value: "", expiration: 1 }]);
  const { stdout, stderr } = await run(["import", "-", "--json"], { input });
  expect(JSON.parse(stdout || stderr)).toEqual({ entries: 1210, imported: 1209, expired: 1, existing: 0 });
  const exported = JSON.parse((await run(["export", "--prefix", "many/"])).stdout);
  const byKey = (records) => new Map(records.map(({ key, value }) => [key, value]));
  expect(byKey(exported)).toEqual(byKey([...small, ...large]));
});

test("a key's last entry wins under --if-absent too, across batches", async () => {
  await open().put("twice/kept", "stored");
  const filler = Array.from({ length: 1000 }, (_, index) => ({ key: `filler/${index}`, value: "" }));
  const both = (value) => ["twice/kept", "twice/new"].map((key) => ({ key, value }));
  const input = lines([...both("first"), ...filler, ...both("last")]);
  const { stdout, stderr } = await run(["import", "-", "--if-absent", "--json"], { input });
  expect([JSON.parse(stdout), stderr]).toEqual([
    { entries: 1004, imported: 1001, expired: 0, existing: 1, replaced: 2 },
    "",
  ]);
  expect((await contents("default", "twice/")).map((entry) => entry.text())).toEqual(["stored", "last"]);
});

test("a last entry that has expired wins as well", async () => {
  const input = lines([
    { key: "ended", value: "first" },
    { key: "ended", value: "last", expiration: 1 },
  ]);
  expect((await run(["import", "-"], { input })).stdout).toContain("Skipped 1 whose key comes again later.");
  expect(await open().get("ended")).toBeNull();
});

test("a Consul export is decoded, and keeps its flags", async () => {
  const input = `[{"key":"consul/","flags":0,"value":""}, {"key":"consul/bytes","flags":18446744073709551615,"value":"/w=="},
    {"key":"consul/text","flags":0,"value":"Nw=="}]`;
  expect(await run(["import", "-", "--ignore-unknown"], { input })).toMatchObject({ status: 0 });
  expect(await contents("default", "consul/")).toMatchObject([
    { size: 0 },
    { bytes: Uint8Array.of(255), contentType: "application/octet-stream" },
    { bytes: Uint8Array.of(55), contentType: "text/plain; charset=utf-8", metadata: undefined },
  ]);
  const { headers } = await cluster.fetch("/v1/default/keys/consul%2Fbytes");
  expect(headers.get("Coterie-Metadata")).toBe('{"flags":18446744073709551615}');
});

test("keys that wrangler did not find are counted", async () => {
  const input = JSON.stringify({ "bulk/a": { value: "1" }, "bulk/b": { value: null } }, null, 2);
  expect((await run(["import", "-"], { input })).stdout).toBe("Imported 1 entry. Skipped 1 whose value is null.\n");
  expect(await open().getText("bulk/a")).toBe("1");
});

test("one bad entry anywhere stops everything from being written", async () => {
  const good = Array.from({ length: 1500 }, (_, index) => ({ key: `bad/${index}`, value: "" }));
  const { status, stderr } = await run(["import", "-"], { input: lines([...good, { key: "bad/x" }, { value: "" }]) });
  expect(status).toBe(2);
  expect(stderr).toMatch(
    /Entry 1501 \(line 1501, key "bad\/x"\): it has no "value".\nEntry 1502 .*\n.*Nothing was written/,
  );
  expect(await contents("default", "bad/")).toEqual([]);
});

test("it imports into register mode", async () => {
  expect(await run(["import", "-", "--store", "plain"], { input: '{"key":"k","value":"v"}' })).toMatchObject({
    status: 0,
  });
  expect(await open("plain").getText("k")).toBe("v");
});

test("a refusal midway names the entry and says how far the import got", async () => {
  const input = lines([
    { key: "fine", value: "" },
    { key: "brief", value: "", expiration_ttl: 60 },
  ]);
  const { status, stderr } = await run(["import", "-", "--store", "plain"], { input });
  expect(status).toBe(2);
  expect(stderr).toMatch(/Entry 2 \(line 2, key "brief"\).* 1 entry of 2 /);
});

test("an export replaces a file only when told to, and only with a whole one", async () => {
  writeFileSync(join(cwd, "old.json"), "precious");
  expect(await run(["export", "old.json"])).toMatchObject({ status: 2, stderr: expect.stringContaining("--force") });
  expect(await run(["export", "old.json", "--force", "--token", "wrong"])).toMatchObject({ status: 5 });
  expect(readFileSync(join(cwd, "old.json"), "utf8")).toBe("precious");
  await run(["export", "old.json", "--force", "--prefix", "nothing/"]);
  expect(readFileSync(join(cwd, "old.json"), "utf8")).toBe("[]\n");
  expect(readdirSync(cwd).filter((name) => name.startsWith("old."))).toEqual(["old.json"]);
});
