import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { THREE } from "../workerd/deployment.ts";
import { useStores } from "./stores.ts";

const HOUR_MS = 3_600_000;

const plain = { replicas: THREE };
const DECLARED = {
  hourly: { ...plain, backupEveryMinutes: 60, backupsKept: 2 },
  large: { replicas: ["enam"] },
  copy: { ...plain, shards: 2 },
  spare: plain,
};

// With pages of one key, a few hundred keys outlast an invocation.
const stores = useStores({ stores: DECLARED, bucket: true, tuning: { feedPageKeys: 1, deadlineMs: 3000 } });
const { open, run, succeed, post, dump } = stores;

const bucket = () => stores.cluster.miniflare.getR2Bucket("COTERIE_BACKUPS");
const objectsUnder = async (prefix) => (await (await bucket()).list({ prefix })).objects.map(({ key }) => key);
const get = (path) => stores.cluster.fetch(`/v1/${path}`);
const listed = async (store) => (await (await get(`${store}/backups`)).json()).backups;
const statusOf = async (store) => (await open(store).admin.status()).backups;
const metricsOf = async (store) => (await get(`${store}/metrics`)).text();
const anHourOn = () => stores.cluster.cron(Date.now() + HOUR_MS);

beforeAll(() => stores.fill("hourly", 5));

test("cron takes a backup when one is due, and keeps the last few", async () => {
  expect(await statusOf("hourly")).toEqual({ everyMinutes: 60, lastGood: null, lastFailure: null, running: null });
  await stores.cluster.cron();
  await stores.cluster.cron();
  const [first, ...others] = await listed("hourly");
  expect([first.keys, others, await listed("spare")]).toEqual([5, [], []]);

  await anHourOn();
  await open("hourly").put("more", "v");
  await anHourOn();
  const kept = await listed("hourly");
  expect(kept.map(({ keys }) => keys)).toEqual([6, 5]);
  expect(await objectsUnder(`hourly/parts/${first.id}`)).toEqual([]);
  expect(await statusOf("hourly")).toEqual({ everyMinutes: 60, lastGood: kept[0], lastFailure: null, running: null });
  expect(await metricsOf("hourly")).toContain('coterie_backup_keys{store="hourly"} 6\n');
});

test("a backup that fails replaces no good one, and shows in status and metrics until one succeeds", async () => {
  const good = await listed("hourly");
  const { admin } = open("hourly");
  for (const region of ["wnam", "weur"]) await admin.drill({ fault: "down", region });
  await anHourOn();
  expect(await listed("hourly")).toEqual(good);
  expect(await statusOf("hourly")).toMatchObject({
    lastGood: good[0],
    lastFailure: { message: expect.stringMatching(/replicas/) },
  });
  expect(await metricsOf("hourly")).toContain('coterie_backup_failing{store="hourly"} 1\n');
  expect((await run("hourly", "status")).stderr).toMatch(/A backup failed at /);

  await admin.drill({ fault: "heal" });
  await stores.cluster.cron();
  expect((await listed("hourly"))[1]).toEqual(good[0]);
  expect(await metricsOf("hourly")).toContain('coterie_backup_failing{store="hourly"} 0\n');
});

test("backups of a store that has been emptied do not push out those with its keys", async () => {
  const good = await listed("hourly");
  const contents = await dump("hourly");
  await open("hourly").admin.destroy({ confirm: "hourly" });
  for (let hours = 0; hours < 3; hours++) await anHourOn();
  expect(await listed("hourly")).toMatchObject([{ keys: 0 }, { keys: 0 }, ...good]);
  await succeed("hourly", "restore", "--r2", good[0].id);
  expect(await dump("hourly")).toEqual(contents);
});

test("a backup that outlasts an invocation goes on in the next, even if one dies or two overlap", async () => {
  await stores.fill("large", 260);
  const { id, ...started } = await post("large", "backups");
  expect(started).toMatchObject({ status: 202, done: false });
  expect(await statusOf("large")).toMatchObject({ lastGood: null, running: { keys: started.keys } });
  expect(await listed("large")).toEqual([]);

  // What an invocation leaves that dies after it has written a part.
  const journal = await (await (await bucket()).get("large/journal.json")).json();
  await (await bucket()).put(
    "large/journal.json",
    JSON.stringify({ ...journal, busyUntilMs: Date.now() + HOUR_MS / 2 }),
  );
  await (await bucket()).put(`large/parts/${id}/000009-stray.jsonl`, "stray");
  await stores.cluster.crash();
  await open("large").put("key-0", "changed behind the scan");
  await open("large").delete("key-1");
  await stores.cluster.cron();
  expect((await statusOf("large")).running.keys).toBe(started.keys);

  // Each of these takes the other's claim for lapsed.
  await Promise.all([anHourOn(), anHourOn()]);
  while ((await statusOf("large")).running !== null) await stores.cluster.cron();
  const lastFailure = { message: expect.stringMatching(/invocation ended in the middle/) };
  expect(await statusOf("large")).toMatchObject({ lastGood: { id }, lastFailure });
  expect(await post("large", "backups", { id })).toMatchObject({ status: 200, id, done: true });
  const { parts } = await (await get(`large/backups/${id}`)).json();
  expect(await objectsUnder("large/parts/")).toEqual(parts.map((part) => `large/parts/${id}/${part}`));

  await succeed("copy", "restore", "--r2", id, "--from", "large");
  expect(await dump("copy")).toEqual(await dump("large"));
});

test("a backup can be started, listed and downloaded by command, and is refused once a part is damaged", async () => {
  const { id, bytes } = await succeed("hourly", "backup", "--r2");
  const [list] = await Promise.all([run("hourly", "backups"), succeed("hourly", "backups", id, "saved.jsonl")]);
  expect(list.stdout).toMatch(new RegExp(`^ID .*\n${id} .* 6 +${bytes}\n`));
  const text = readFileSync(stores.path("saved.jsonl"), "utf8");
  expect(text).toHaveLength(bytes);

  const [part] = await objectsUnder(`hourly/parts/${id}/`);
  const restore = () => run("spare", "restore", "--r2", id, "--from", "hourly");
  await (await bucket()).put(part, text.replace("key-1", "key-9"));
  expect(await restore()).toMatchObject({ status: 2, stderr: expect.stringMatching(/has been altered/) });
  await (await bucket()).delete(part);
  expect(await restore()).toMatchObject({ status: 2, stderr: expect.stringMatching(/has no part/) });
  expect(await dump("spare")).toEqual([]);
});
