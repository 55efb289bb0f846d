import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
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
