// Backups and restores that are caught between two of their stages.

import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { backupBy, restoreBy } from "./backups.ts";
import { checkUntil } from "./mishaps.ts";
import { rowsAt, times } from "./script.ts";
import { avoiding } from "./stalled.ts";

describe("a backup misses nothing", () => {
  test("of a write that comes while it scans the revocations", async () => {
    const { store, sleep } = await scenario({ replicas: 3 });
    await store.put("k", "old");
    const backup = backupBy(store);
    while (backup.cursor?.scan.part !== "revocations") await backup.step();
    await store.put("k", "new");
    // Long enough that it follows the feeds before it scans on.
    await sleep(21_000);
    expect(await backup.finish()).toEqual({ k: "new" });
  });

  test("when its sources purge at different moments", async () => {
    const tuning = { clientReceiptMs: 0, purgeAtKeys: 1, propagateDelayMs: 1000, feedPageKeys: 2 };
    const script = await scenario({ replicas: 3 }, tuning);
    const { store, world, sleep } = script;
    const [a, b, c] = script.nodes;
    const rows = () => [a, b].map((node) => rowsAt(world, node));
    const keys = times(8, (index) => `k${index}`);
    for (const key of keys) await store.put(key, "old");
    const backup = await backupBy(avoiding(script, c)).scan();
    for (const key of keys) await store.delete(key);
    await sleep(5000);

    // One source hears of the purge only from the backup, which reads the other's feed to its end meanwhile.
    await checkUntil(world, "epoch.carried");
    b.cutOff();
    await sleep(4000);
    b.reconnect();
    expect(rows()).toEqual([0, keys.length]);
    await backup.step();
    await backup.step();
    await sleep(10_000);
    expect(rows()).toEqual([0, 0]);
    expect(await backup.finish()).toEqual({});
  });
});

test("a restore that closed the store and never began to load cannot be finished", async () => {
  const { store, world, epoch } = await scenario({ replicas: 3 });
  const heal = world.network.obstruct(({ request }) =>
    request?.type === "scan" && request.restores ? "error" : undefined,
  );
  const restore = restoreBy(store, []);
  await expect(restore.begin()).rejects.toMatchObject({ code: "no_quorum" });
  heal();
  await expect(restore.finish()).rejects.toMatchObject({ code: "conflict" });
  expect(epoch().restore.stage).toBe("closed");
});
