// A cold router looks for a store that is not where it is declared.

import { describe, expect, test } from "vitest";
import { founderSite, replicaSites } from "../../../protocol/epochs/sites.ts";
import { TUNING } from "../../../protocol/network/tuning.ts";
import { scenario } from "../scenario.ts";
import { hinder } from "./mishaps.ts";

const DECLARED = ["apac", "oc", "eeur"];

async function beforeItsMove({ shards = 1, mode, tuning } = {}) {
  const script = await scenario({ replicas: ["enam", "wnam", "weur"], shards }, tuning);
  await script.store.put("k", "kept");
  script.redeclare({ replicas: DECLARED, shards, ...(mode && { mode }) });
  const { config } = script.world.routers[0];
  return { ...script, config, founder: founderSite(config) };
}

/** The look for a revoked token that comes before a stale read. It has a second and a half. */
const briefLook = (store) =>
  store
    .request((router) => router.likelyStandingOf("token"))
    .then(
      ({ kind }) => kind,
      ({ code }) => code,
    );

describe("a coordinator is asked although the founder is silent", () => {
  /** Polls are lost, so no declared replica hears of the store. */
  async function knownToOneCoordinator(options) {
    const script = await beforeItsMove(options);
    hinder(script.world, { type: "poll" });
    await script.store.check();
    hinder(script.world, { to: [script.founder] }, "silence");
    return script;
  }

  test("by the request itself, even under a short deadline", async () => {
    const { coldRouter } = await knownToOneCoordinator({ tuning: { deadlineMs: 4000 } });
    expect(await coldRouter().get("k")).toBe("kept");
  });

  test.for([1, 4])("after a brief look has run out, with %i shards and a silent replica", async (shards) => {
    const { world, config, coldRouter, sleep } = await knownToOneCoordinator({ shards });
    hinder(world, { to: replicaSites(config, 0).slice(0, 1) }, "silence");
    const store = coldRouter();
    await briefLook(store);
    await sleep(TUNING.deadlineMs);
    expect(await briefLook(store)).toBe("valid");
  });
});

describe("a slow founder is heard", () => {
  test.for(["error", "silence"])("when calls to the coordinators meet %s", async (effect) => {
    const { world, founder, coldRouter } = await beforeItsMove();
    hinder(world, { to: [founder] }, 800);
    hinder(world, { type: "check" }, effect);
    expect(await briefLook(coldRouter())).toBe("valid");
  });

  test("when it alone can tell that the store is misdeclared", async () => {
    const { world, founder, coldRouter } = await beforeItsMove({ mode: "register" });
    hinder(world, { to: [founder] }, 800);
    expect(await briefLook(coldRouter())).toBe("not_configured");
  });

  test("before a coordinator whose epoch has no node left", async () => {
    const { world, store, founder, epoch, redeclare, coldRouter, sleep } = await beforeItsMove();
    await store.check();
    const left = epoch();
    redeclare({ replicas: ["sam", "afr", "me"] });
    await store.check();
    await sleep(5000);
    for (const replica of left.replicas) world.node(replica).wipe();
    redeclare({ replicas: DECLARED });
    hinder(world, { to: [founder] }, 3000);
    const cold = coldRouter();
    await briefLook(cold);
    expect(await cold.get("k")).toBe("kept");
  });
});
