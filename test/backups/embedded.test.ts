import { expect, test } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { THREE } from "../workerd/deployment.ts";

const stores = { default: { replicas: THREE, backupEveryMinutes: 60 } };

test("the cron handler of an embedded store takes backups, and its mounted API lists them", async ({
  onTestFinished,
}) => {
  const entry = "test/embed/host-worker.ts";
  const cluster = await startCluster({ entry, stores, bucket: true });
  onTestFinished(cluster.stop);
  expect(await (await cluster.fetch("/count/global")).text()).toBe("1");
  await cluster.cron();
  expect(await (await cluster.fetch("/tools/coterie/v1/default/backups")).json()).toMatchObject({
    backups: [{ keys: 1 }],
  });
});

test("a schedule with no bucket shows as a failure, and the store serves", async ({ onTestFinished }) => {
  const cluster = await startCluster({ stores });
  onTestFinished(cluster.stop);
  await cluster.cron();
  const { backups, shards } = await (await cluster.fetch("/v1/default/status")).json();
  expect([backups.lastFailure.message, shards[0].available]).toEqual([expect.stringMatching(/no R2 bucket/), true]);
  expect(await (await cluster.fetch("/v1/default/backups")).json()).toMatchObject({ code: "not_configured" });
});
