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
  [2, ["recover"], /--accept-data-loss/],
  [3, ["get", "missing", "--json"], /^{"code":"key_not_found","detail":/],
  [4, ["put", "missing", "v", "--if-version", "*"], /^error: /],
  [5, ["list", "--token", "wrong"], /token/],
])("exit code %i for %j", async (status, args, message) => {
  expect(await run(args)).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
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
