import { test } from "vitest";
import { pendingAlarms, totalUsage } from "../harness/usage.ts";
import { provideDeploy } from "./fixture.ts";

provideDeploy();

const CRONS_A_DAY = 1440;
const FREE_EACH_DAY = { calls: 100_000, rowsWritten: 100_000, rowsRead: 5_000_000 };

test("an idle default deployment uses under 15% of the free plan", async ({ deploy, expect, annotate }) => {
  const store = await deploy(null, { stores: undefined, metered: true, vars: { COTERIE_DRILLS: "off" } });
  const { cluster } = store;
  await store.fill(1000);
  await expect.poll(async () => (await store.status()).nodes.map(({ behind }) => behind)).toEqual([0, 0, 0]);
  await expect.poll(() => pendingAlarms(cluster)).toEqual([]);

  for (let minute = 0; minute < 3; minute++) {
    // From one minute to the next, every object and router has lost its memory.
    await cluster.crash();
    await cluster.cron();
    const { calls, alarms, rowsWritten, rowsRead } = await totalUsage(cluster);
    expect(await pendingAlarms(cluster)).toEqual([]);
    expect(calls).toBeGreaterThan(3);

    const used = { calls: calls + alarms, rowsWritten, rowsRead };
    for (const [what, free] of Object.entries(FREE_EACH_DAY)) {
      if (minute === 0) await annotate(`${what}: ${used[what] * CRONS_A_DAY} a day of ${free}`);
      expect((used[what] * CRONS_A_DAY) / free, what).toBeLessThan(0.15);
    }
  }
});
