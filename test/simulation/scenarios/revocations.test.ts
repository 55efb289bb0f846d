import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { YEAR_MS } from "../wrong-clock.ts";
import { HOUR_MS, newRouter, rowsAt, times } from "./script.ts";

const PROMISED_MS = 5000;

const revoke = ({ store, world }, id, lifeMs = HOUR_MS) =>
  store.request((router) => router.revoke(id, world.wallClockMs(0) + lifeMs));
const standing = async (store, id) => (await store.request((router) => router.standingOf(id))).kind;
const likelyStanding = async (store, id) => (await store.request((router) => router.likelyStandingOf(id))).kind;

function countCalls(world, router) {
  const count = { calls: 0 };
  world.observe({
    sent({ from }) {
      if (from.name === router.name) count.calls += 1;
    },
  });
  return count;
}

describe.each(["consensus", "register"])("in %s mode", (mode) => {
  test("no router takes a token 5 seconds after its revocation, through lost messages, restarts and outages", async () => {
    const { world, nodes, sleep } = await scenario({ replicas: 3, shards: 2, mode });
    const { random, clock } = world;
    const routers = times(3, () => newRouter(world));
    for (const [index, router] of routers.entries()) Object.assign(router, { cutShortRate: 0.3, skewMs: 2000 * index });
    let lossRate = 0.1;
    world.network.obstruct(() => (random.chance(lossRate) ? (random.chance(0.5) ? "error" : "silence") : undefined));

    const acknowledgedMs = new Map();
    const answers = [];
    for (let step = 0; step < 400; step++) {
      const newest = Math.floor(step / 10);
      if (step % 10 === 0) {
        routers[newest % 3]
          .request((store) => store.revoke(`t${newest}`, world.wallClockMs(0) + HOUR_MS))
          .then((answer) => answer?.kind === "revoked" && acknowledgedMs.set(`t${newest}`, clock.nowMs));
      }
      if (step % 100 === 40) for (const node of nodes.slice(1)) node.cutOff(step < 200 ? "error" : "silence");
      if (step % 100 === 70) for (const node of nodes) node.reconnect();
      if (random.chance(0.02)) routers[step % 3].restart();
      if (random.chance(0.02)) nodes[step % 3].restart();
      for (const router of routers) {
        for (const id of ["innocent", `t${Math.max(0, newest - 2)}`, `t${Math.max(0, newest - 3)}`]) {
          const isDue = clock.nowMs >= (acknowledgedMs.get(id) ?? Number.POSITIVE_INFINITY) + PROMISED_MS;
          router.request((store) => store.standingOf(id)).then((answer) => answers.push({ id, isDue, ...answer }));
        }
      }
      await sleep(250);
    }
    lossRate = 0;
    await sleep(20_000);

    const kindsOf = (fits) => new Set(answers.filter(fits).map(({ kind }) => kind));
    expect(kindsOf(({ isDue }) => isDue)).not.toContain("valid");
    expect(kindsOf(({ isDue }) => isDue)).toContain("revoked");
    expect(kindsOf(({ id }) => id === "innocent")).not.toContain("revoked");
    expect([...kindsOf(({ id }) => id === "innocent")]).toEqual(expect.arrayContaining(["valid", "failed"]));
  });

  test("a revocation is dropped a day after its token has expired", async () => {
    const script = await scenario({ replicas: 3, mode });
    await revoke(script, "brief");
    await revoke(script, "lasting", 100 * HOUR_MS);
    for (const _ of [1, 2]) await script.sleep(13 * HOUR_MS);
    await revoke(script, "later");
    await script.sleep(1000);
    const router = script.coldRouter();
    expect([await standing(router, "brief"), await standing(router, "lasting")]).toEqual(["valid", "revoked"]);
  });

  test("revocations outlast a while in which every clock is a year ahead", async () => {
    const script = await scenario({ replicas: 3, mode });
    const { world } = script;
    const setClocks = (skewMs) => {
      for (const owner of [...world.routers, ...world.nodes.values()]) owner.skewMs = skewMs;
    };
    await revoke(script, "earlier");
    setClocks(YEAR_MS);
    await revoke(script, "leaked");
    await script.sleep(1000);
    setClocks(0);
    const router = script.coldRouter();
    expect([await standing(router, "earlier"), await standing(router, "leaked")]).toEqual(["revoked", "revoked"]);
  });
});

describe("a router's list", () => {
  test("costs one quorum read in three seconds, however many requests need it, and only the first ones wait", async () => {
    const script = await scenario({ replicas: 3, shards: 4 });
    const { world, sleep } = script;
    await revoke(script, "leaked");
    await sleep(1000);
    const router = newRouter(world);
    const count = countCalls(world, router);
    const ask = () =>
      router.request(async (store) => {
        const askedMs = world.clock.nowMs;
        await store.standingOf("good");
        return world.clock.nowMs - askedMs;
      });

    times(50, ask);
    await sleep(100);
    // The head, and then a scan of each shard.
    expect(count.calls).toBe(2 + 4 * 2);
    const waits = [];
    for (let step = 0; step < 300; step++) {
      waits.push(ask());
      await sleep(100);
    }
    await sleep(60_000);
    expect(count.calls).toBe(10 + 10 * 2);
    expect(new Set(await Promise.all(waits))).toEqual(new Set([0]));
  });

  test("ages from when it was asked for, and not from when it came", async () => {
    const script = await scenario({ replicas: 3 });
    const { world, sleep } = script;
    const router = newRouter(world);
    router.request(async (store, process) => {
      const call = process.call.bind(process);
      process.call = async (to, request) => {
        const reply = await call(to, request);
        await world.clock.sleep(3000);
        return reply;
      };
      return store.standingOf("leaked");
    });
    await sleep(100);
    await revoke(script, "leaked");
    await sleep(PROMISED_MS);
    const answer = router.request((store) => store.standingOf("leaked"));
    await sleep(1000);
    expect(await answer).toEqual({ kind: "revoked" });
  });

  test("is not trusted once the clock has been set back", async () => {
    const script = await scenario({ replicas: 3 });
    const other = script.coldRouter();
    expect(await standing(other, "leaked")).toBe("valid");
    await revoke(script, "leaked");
    await script.sleep(PROMISED_MS);
    script.world.routers.at(-1).skewMs = -HOUR_MS;
    expect(await standing(other, "leaked")).toBe("revoked");
  });

  test("goes on past one page", async () => {
    const script = await scenario({ replicas: 1 });
    const ids = times(1001, (index) => `t${String(index).padStart(4, "0")}`);
    await script.store.request(async (router) => {
      const answers = await Promise.all(ids.map((id) => router.revoke(id, script.world.wallClockMs(0) + HOUR_MS)));
      return answers.at(-1);
    });
    expect(rowsAt(script.world, script.nodes[0])).toBe(1002);
    expect(await standing(script.coldRouter(), "t1000")).toBe("revoked");
  });

  test.each(["error", "silence"])(
    "gives way to one replica, for what needs no quorum, in an outage by %s",
    async (loss) => {
      const script = await scenario({ replicas: 3 });
      await revoke(script, "leaked");
      await script.sleep(1000);
      for (const node of script.nodes.slice(1)) node.cutOff(loss);
      const router = script.coldRouter();
      await expect(standing(router, "good")).rejects.toMatchObject({ code: "no_quorum" });
      const startMs = script.world.clock.nowMs;
      expect([await likelyStanding(router, "good"), await likelyStanding(router, "leaked")]).toEqual([
        "valid",
        "revoked",
      ]);
      expect(script.world.clock.nowMs - startMs).toBeLessThan(2000);
    },
  );
});
