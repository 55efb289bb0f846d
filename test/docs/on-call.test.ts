// Each test brings about an incident, and then runs the commands that the manual gives for it.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { coterie } from "../cli/process.ts";
import { startCluster } from "../harness/cluster.ts";
import { promisedBy, read } from "./pages.ts";

const PAGE = read("docs/on-call.md");
const STORES = { default: { replicas: ["enam", "wnam", "weur"], backupEveryMinutes: 60 } };

let cluster = null;
let store = null;
const client = (token) => new Coterie({ url: cluster.url, token, retries: 0 });

beforeEach(async () => {
  cluster = await startCluster({ stores: STORES, bucket: true });
  store = client(cluster.token);
  await store.put("k", "kept");
});
afterEach(() => cluster.stop());

/** The commands of the section's block with this index. Wrangler needs an account, so `standIns` has each one's effect. */
async function follow(heading, index, { standIns = {}, leaked = "", id = "", cwd } = {}) {
  const section = PAGE.split(/^#+ /m).find((text) => text.startsWith(`${heading}\n`));
  const [, block] = [...section.matchAll(/^```sh\n(.*?)\n```/gms)][index];
  const runs = [];
  for (const line of block.split("\n")) {
    const command = line.replace(/^npx |\s+#.*/g, "");
    const [program, ...args] = command.replace('"$LEAKED"', leaked).replace('"$ID"', id).split(" ");
    if (program === "sleep") await new Promise((resolve) => setTimeout(resolve, 1000 * Number(args[0])));
    else if (program !== "coterie") await standIns[command]();
    else {
      const { status, stdout, stderr } = await coterie(cluster, args, { cwd });
      for (const printed of promisedBy(line)) expect(stdout + stderr).toContain(printed);
      runs.push({ status, text: stdout + stderr });
    }
  }
  return runs;
}

test("the scraper's token gets every metric that an alert names", async () => {
  await cluster.cron();
  const [{ text: token }] = await follow("What to alert on", 0);
  const headers = { Authorization: `Bearer ${token.trim()}` };
  const metrics = await (await fetch(`${cluster.url}/metrics`, { headers })).text();
  for (const [name] of PAGE.matchAll(/coterie_\w+/g)) expect(metrics).toContain(`\n${name}{store="default"`);
});

test("a lost region", async () => {
  await store.admin.drill({ fault: "down", region: "enam" });
  expect(await follow("A lost region", 0)).toMatchObject([{ status: 0 }]);
  const deploy = () => cluster.reconfigure({ default: { replicas: ["eeur", "wnam", "weur"] } });
  await follow("If it stays away", 0, { standIns: { "wrangler deploy": deploy } });
  await store.admin.drill({ fault: "down", region: "wnam" });
  expect(await store.getText("k")).toBe("kept");
});

test("lost data", async () => {
  const wipe = (region) => store.admin.drill({ fault: "wipe", node: `default/0/replica-${region}-0` });
  const keys = async () => (await store.admin.status()).shards[0].nodes.map((node) => node.keys);
  await wipe("enam");
  await store.admin.check();
  expect(await keys()).toEqual([1, 1, 1]);

  await Promise.all(["wnam", "weur"].map(wipe));
  await expect(store.get("k")).rejects.toThrow(/lost their storage/);
  await follow("Recover", 0);
  expect(await store.getText("k")).toBe("kept");
});

test("a mistaken delete", async ({ onTestFinished }) => {
  const cwd = mkdtempSync(join(tmpdir(), "coterie-on-call-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const contents = () => Promise.all(["users/1", "k"].map((key) => store.getText(key)));
  await store.put("users/1", "Ada");
  await cluster.cron();
  await store.deletePrefix("users/");
  await store.put("k", "written since");
  const { id } = (await store.admin.status()).backups.lastGood;
  expect((await follow("Restore a backup", 0, { id, cwd }))[0].text).toContain(id);

  const standIns = { "wrangler deploy": () => cluster.reconfigure({ ...STORES, rescued: { replicas: ["enam"] } }) };
  await follow("Restore a backup", 1, { standIns, cwd });
  expect(await contents()).toEqual(["Ada", "written since"]);
  await follow("Restore a backup", 2, { cwd });
  expect(await contents()).toEqual(["Ada", "kept"]);
});

test("a leaked token", async () => {
  const sign = async () => (await store.admin.createToken({ access: "write", ttl: 600 })).token;
  const [leaked, other] = [await sign(), await sign()];
  await follow("A leaked token", 0, { leaked });
  await expect(client(leaked).get("k")).rejects.toThrow(/revoked/);
  expect(await client(other).getText("k")).toBe("kept");

  const standIns = {
    "wrangler secret put COTERIE_TOKEN": () => cluster.reconfigure(STORES, { COTERIE_TOKEN: "next" }),
    "wrangler secret delete COTERIE_TOKEN_PREVIOUS": () => {},
  };
  await follow("A leaked token", 1, { leaked: cluster.token, standIns });
  await expect(client(other).get("k")).rejects.toMatchObject({ code: "unauthorized" });
  expect(await client("next").getText("k")).toBe("kept");
});

test.for([
  ["an unknown region", { default: { replicas: ["mars"] } }, /"mars"/],
  ["a change of mode", { default: { ...STORES.default, mode: "register" } }, /restore the old setting/],
  ["a store left out", { other: STORES.default }, /declares no store "default"/],
])("a failed deploy, with %s", async ([, stores, cause]) => {
  await cluster.reconfigure(stores);
  await cluster.cron().catch(() => {});
  expect((await follow("A failed deploy", 0)).at(-1).text).toMatch(cause);
  const standIns = { "wrangler rollback": () => cluster.reconfigure(STORES) };
  expect(await follow("A failed deploy", 1, { standIns })).toMatchObject([{ status: 0 }]);
  expect(await store.getText("k")).toBe("kept");
});
