import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { hinder, NO_UPKEEP, TWO_ROUNDS } from "./mishaps.ts";
import { HOUR_MS, op } from "./script.ts";
import { undecided } from "./stalled.ts";

describe("a lock ends on time", () => {
  /** Takes it for a minute while one clock is a day ahead, and reads it two minutes later. */
  async function afterLock({ sleep, coldRouter }, fast, take) {
    fast.skewMs = 24 * HOUR_MS;
    await take({ ttlMs: 60_000 });
    fast.skewMs = 0;
    await sleep(120_000);
    return coldRouter().get("lock");
  }

  test("when the only replica's clock is ahead of the router's", async () => {
    const script = await scenario({ replicas: 1 });
    const take = (ttl) => script.store.send("lock", { kind: "put", value: "v", ...ttl });
    expect(await afterLock(script, script.world.nodes.get(script.nodes[0].name), take)).toBeNull();
  });

  test("when the router's clock has jumped since it got its ticket", async () => {
    const script = await scenario({ replicas: 3 });
    await script.store.put("lock", "free");
    const take = (ttl) => script.store.send("lock", { kind: "put", value: "v", ...ttl });
    expect(await afterLock(script, script.world.routers[0], take)).toBeNull();
  });

  test("when a router whose clock is ahead patches it in place", async () => {
    const script = await scenario({ replicas: 3 });
    await script.store.put("lock", ".".repeat(3000));
    const cold = script.coldRouter();
    const take = (ttl) => cold.send("lock", { kind: "touch", ...ttl });
    expect(await afterLock(script, script.world.routers.at(-1), take)).toBeNull();
  });

  test("when a transaction that reads it has stalled", async () => {
    const script = await scenario({ replicas: 3 });
    await script.store.send("lock", { kind: "put", value: "v", ttlMs: 1000 });
    await undecided(script, [op("lock", { kind: "get" })]);
    await script.sleep(1000);
    expect(await script.store.get("lock")).toBeNull();
  });
});

describe("a ttl for new keys", () => {
  const append = { kind: "append", value: "+", newKeyTtlMs: 10_000 };

  test("runs from the write that created the key, and again after it has expired", async () => {
    const { store, sleep } = await scenario({ replicas: 3 }, NO_UPKEEP);
    const seen = [];
    for (let writes = 0; writes < 4; writes++) {
      await store.send("k", append);
      seen.push(await store.get("k"));
      await sleep(6000);
    }
    expect(seen).toEqual(["+", "++", "+", "++"]);
  });

  test("is set by replicas of the first release too", async () => {
    const { store, world, sleep, coldRouter } = await scenario({ replicas: 3 }, { ...NO_UPKEEP, ...TWO_ROUNDS });
    await store.send("k", { kind: "put", value: ".".repeat(3000), ttlMs: 60_000 });
    // The sweep would turn the value into a tombstone, and a patch on that never travels.
    hinder(world, { from: [...world.nodes.values()] });
    world.observe({
      arrived({ request }) {
        const steps = request.items?.flatMap(({ delta }) => delta?.change.steps ?? []) ?? [];
        for (const step of steps) step.command = { ...step.command, newKeyTtlMs: undefined };
      },
    });
    await sleep(61_000);
    await coldRouter().send("k", append);
    expect(await store.get("k")).toBe("+");
    await sleep(11_000);
    expect(await store.get("k")).toBeNull();
  });
});

test("a put that keeps the expiry does not keep one that has passed", async () => {
  const { store, sleep } = await scenario({ replicas: 3 }, NO_UPKEEP);
  await store.send("k", { kind: "put", value: "first", ttlMs: 10_000 });
  await store.send("k", { kind: "put", value: "second", keepsExpiry: true });
  await sleep(11_000);
  expect(await store.get("k")).toBeNull();
  await store.send("k", { kind: "put", value: "third", keepsExpiry: true });
  await sleep(HOUR_MS);
  expect(await store.get("k")).toBe("third");
});

test("a replica that has been moved away keeps no alarm for a distant expiry", async () => {
  const { store, nodes, redeclare, sleep, world } = await scenario({ replicas: ["enam", "wnam", "weur"] });
  await store.send("lock", { kind: "put", value: "v", ttlMs: 100 * HOUR_MS });
  await sleep(10_000);
  const hasAlarms = () => nodes.map(({ name }) => world.nodes.get(name).hasAlarm);
  expect(hasAlarms()).toEqual([true, true, true]);
  redeclare({ replicas: ["enam", "wnam", "eeur"] });
  await store.check();
  await sleep(10_000);
  expect(hasAlarms()).toEqual([true, true, false]);
});
