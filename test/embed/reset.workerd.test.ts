import { createScheduledController, reset } from "cloudflare:test";
import { env, exports, waitUntil } from "cloudflare:workers";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Coterie } from "../../client/index.ts";
import { openStore, scheduled } from "../../worker/embed.ts";

// Every test forms a store, which logs.
vi.spyOn(console, "info").mockReturnValue();

afterEach(reset);

const store = openStore(env, { waitUntil });
const visit = async () => (await exports.default.fetch("https://app.example/page")).text();

test("a transaction's clean-up does not reach the nodes that follow a reset", async () => {
  await visit();
  await store.admin.drill({ fault: "slow", region: "enam", ms: 40 });
  await store.admin.drill({ fault: "slow", region: "wnam", ms: 40 });
  await store.updateMany(["a", "b"], () => [1, 2]);
  await reset();
  // Gives whatever is left the time to get there first.
  await scheduler.wait(300);
  expect(await visit()).toBe("1");
});

// Whatever one case leaves behind meets the next, and the last meets the first on the second pass.
describe.each([1, 2])("each test starts with an empty store, on pass %i", () => {
  test("after the Worker's own requests", async () => {
    expect([await visit(), await visit()]).toEqual(["1", "2"]);
  });

  test("after contention", async () => {
    const counts = await Promise.all(Array.from({ length: 8 }, visit));
    expect(counts.toSorted()).toEqual(["1", "2", "3", "4", "5", "6", "7", "8"]);
  });

  test("after a transaction across shards", async () => {
    const sharded = openStore(env, { waitUntil }, { store: "sharded" });
    const raise = (counts) => counts.map((count = 0) => count + 1);
    expect(await sharded.updateMany(["a", "b", "c", "d"], raise)).toEqual([1, 1, 1, 1]);
  });

  test("after a new epoch", async () => {
    expect(await visit()).toBe("1");
    await store.admin.drill({ fault: "wipe", region: "weur" });
    await expect.poll(async () => (await store.admin.check()).shards[0].epoch).toBeGreaterThan(0);
    expect(await visit()).toBe("2");
  });

  test("after a watch", async () => {
    for await (const event of store.watch({ prefix: "" })) {
      expect(event.type).toBe("ready");
      break;
    }
    expect(await visit()).toBe("1");
  });

  test("after a region was left down", async () => {
    expect(await visit()).toBe("1");
    await store.admin.drill({ fault: "down", region: "enam" });
    expect(await visit()).toBe("2");
  });

  test("after the cron trigger", async () => {
    await scheduled(createScheduledController(), env, { waitUntil });
    expect((await store.admin.status()).shards).toMatchObject([{ epoch: 0, lastCheck: expect.any(String) }]);
  });

  test("after calls over RPC, to this Worker and to an auxiliary one", async () => {
    for (const binding of [exports.CoterieService, env.AUXILIARY]) {
      expect((await new Coterie({ binding }).increment("/page")).value).toBe(1n);
    }
  });
});

test("a switch that is neither on nor off is refused by name", async () => {
  const misset = openStore({ ...env, COTERIE_TESTING: true }, { waitUntil });
  await expect(misset.get("k")).rejects.toThrow(/COTERIE_TESTING is true. Set it to "on" or "off"/);
});
