import { afterAll, beforeAll, expect, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";
import { CLI, coterie, execute } from "./process.ts";

const HOSTILE = "a\u001b[2J\u009b\u0007\r\u202ez";
const RAW_CONTROL = /[^\P{Cc}\n]|\u202e/u;

let cluster: Cluster;
let store: Coterie;
const run = (args, options) => coterie(cluster, args, options);
const json = async (args) => JSON.parse((await run([...args, "--json"])).stdout);

beforeAll(async () => {
  cluster = await startCluster();
  store = new Coterie({ url: cluster.url, token: cluster.token });
});
afterAll(() => cluster?.stop());

test("bytes go in from a pipe and come out exactly", async () => {
  const input = Buffer.from([0, 255, 27, 10]);
  const put = await run(["put", "bytes", "--ttl", "1h", "--metadata", '{"id":9007199254740993}'], { input });
  expect((await run(["get", "bytes"])).bytes).toEqual(input);
  expect(await json(["get", "bytes"])).toMatchObject({
    version: put.stdout.trim(),
    value: "AP8bCg==",
    encoding: "base64",
    contentType: "application/octet-stream",
    expiresAt: expect.stringMatching(/Z$/),
  });
  expect((await run(["--json", "list", "bytes"])).stdout).toContain('"metadata":{"id":9007199254740993}');
});

test.each([
  [2, ["gte", "k"], /Did you mean get/],
  [2, ["put", "k", "v", "--ttl", "soon"], /whole seconds/],
  [2, ["put", "k", "--file", "missing.bin"], /missing.bin: there is no such file/],
  [2, ["--store", "other", "get", "k"], /other/],
  [2, ["increment", "k", "1.5"], /whole number/],
  [2, ["put", "k", "v", "--if-unchanged", "a value"], /what get --json printed/],
  [2, ["increment", "k", "--ttl", "keep", "--ttl-if", "new"], /--ttl-if needs a time/],
  [2, ["delete", "--prefix", ""], /Add --all/],
  [2, ["delete", "k", "--prefix", "k"], /either a key or --prefix/],
  [2, ["delete", "--prefix", "k", "--if-absent"], /cannot be used with/],
  [2, ["recover"], /--accept-data-loss/],
  [3, ["get", "missing", "--json"], /^{"code":"key_not_found","detail":/],
  [4, ["put", "missing", "v", "--if-version", "*"], /^error: /],
  [5, ["list", "--token", "wrong"], /token/],
])("exit code %i for %j", async (status, args, message) => {
  expect(await run(args)).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
});

test("--ttl keep and --ttl-if new leave an expiry where it is", async () => {
  await run(["increment", "window", "--ttl", "1h", "--ttl-if", "new"]);
  const { expiresAt } = await store.head("window");
  await run(["put", "window", "5", "--ttl", "keep"]);
  expect((await run(["increment", "window", "--ttl", "30d", "--ttl-if", "new"])).stdout).toBe("6\n");
  expect([expiresAt, (await store.head("window")).expiresAt]).toEqual([expect.any(Date), expiresAt]);
});

test("keys and folders are listed in one order, by bytes, and a prefix is deleted", async () => {
  const keys = ["a", "b/1", "b/2", "c", "\uff21/1", "\u{1f600}"].map((name) => `tree/${name}`);
  await store.batch([...keys, "trees"].map((key) => ({ op: "put", key, value: "v" })));
  const names = async (...args) =>
    (await json(["list", "tree/", "--delimiter", "/", ...args])).map(({ key, prefix }) => (key ?? prefix).slice(5));
  expect(await names("--start", "tree/b")).toEqual(["b/", "c", "\uff21/", "\u{1f600}"]);
  expect(await names("--reverse", "--end", "tree/d", "--limit", "2")).toEqual(["c", "b/"]);
  expect(await json(["delete", "--prefix", "tree/"])).toEqual({ prefix: "tree/", deleted: 6 });
  expect((await store.listPage({ prefix: "tree" })).keys).toMatchObject([{ key: "trees" }]);
});

test("stored text cannot drive the terminal", async () => {
  await store.put(`hostile/${HOSTILE}`, HOSTILE);
  const asTerminal = ["--import", "data:text/javascript,process.stdout.isTTY=true", CLI];
  const env = { COTERIE_URL: cluster.url, COTERIE_TOKEN: cluster.token };
  const outputs = await Promise.all([
    execute(process.execPath, [...asTerminal, "get", `hostile/${HOSTILE}`], { env }),
    run(["list", "hostile/", "--values"]),
    run(["list", "hostile/", "--values", "--json"]),
    run(["watch", "--prefix", "hostile/", "--count", "1"]),
    run(["export", "--prefix", "hostile/"]),
    run(["get", HOSTILE]),
    run(["list", "--limit", HOSTILE]),
    run(["import", "-"], { input: JSON.stringify({ key: HOSTILE }) }),
  ]);
  for (const { stdout, stderr } of outputs) {
    expect(stdout + stderr).toContain("a\\u001b[2J\\u009b");
    expect(stdout + stderr).not.toMatch(RAW_CONTROL);
  }
  expect(JSON.parse(outputs[2].stdout)).toMatchObject([{ key: `hostile/${HOSTILE}`, value: HOSTILE }]);
});

test("one of two takers gets the value, and a terminal is shown even one that is not text", async () => {
  await store.put("code", "4711");
  const takers = await Promise.all([run(["take", "code"]), run(["take", "code"])]);
  expect(takers.map(({ status, stdout }) => `${status} ${stdout}`).sort()).toEqual(["0 4711", "3 "]);
  await store.put("code", Uint8Array.of(255));
  const asTerminal = ["--import", "data:text/javascript,process.stdout.isTTY=true", CLI, "take", "code"];
  const env = { COTERIE_URL: cluster.url, COTERIE_TOKEN: cluster.token };
  expect(JSON.parse((await execute(process.execPath, asTerminal, { env })).stdout)).toMatchObject({ value: "/w==" });
});

test("increment keeps every digit, and takes a negative amount", async () => {
  expect((await run(["increment", "count", "9007199254740995"])).stdout).toBe("9007199254740995\n");
  expect(await json(["increment", "count", "-2"])).toMatchObject({ key: "count", value: "9007199254740993" });
});

test("--if-unchanged guards a missing key as well as a present one", async () => {
  const put = async (seen) => (await run(["put", "seat", "v", "--if-unchanged", seen])).status;
  expect([await put(""), await put("")]).toEqual([0, 4]);
  const { stdout: seen } = await run(["get", "seat", "--json"]);
  expect([await put(seen), await put(seen)]).toEqual([0, 4]);
});

test("a token from the command line is scoped", async () => {
  const { token } = await json(["token", "--prefix", "public/"]);
  const reader = new Coterie({ url: cluster.url, token });
  expect(await reader.get("public/k")).toBeNull();
  await expect(reader.put("public/k", "v")).rejects.toMatchObject({ code: "forbidden" });
});

test("status tells a script that the quorum is lost, and recover carries on from the survivor", async () => {
  await store.put("kept", "v");
  const [{ nodes }] = (await store.admin.status()).shards;
  await expect.poll(async () => (await store.admin.status()).shards[0].nodes[0].behind, { timeout: 60_000 }).toBe(0);
  for (const { name } of nodes.slice(1))
    expect(await json(["drill", "wipe", "--node", name])).toEqual({ nodes: [name] });
  expect(await run(["status"])).toMatchObject({ status: 6, stdout: expect.stringContaining("UNAVAILABLE") });
  expect(await json(["recover", "--accept-data-loss"])).toMatchObject({ shards: [{ available: true }] });
  expect(await store.getText("kept")).toBe("v");
});
