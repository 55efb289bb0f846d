// A cold router with little time looks for a store that is not yet where it is declared.

import { describe, expect, test } from "vitest";
import { founderSite, replicaSites } from "../../../protocol/epochs/sites.ts";
import { scenario } from "../scenario.ts";
import { hinder } from "./mishaps.ts";

async function beforeItsMove({ shards = 1, mode, tuning } = {}) {
  const script = await scenario({ replicas: ["enam", "wnam", "weur"], shards }, tuning);
  await script.store.put("k", "kept");
  script.redeclare({ replicas: ["apac", "oc", "eeur"], shards, ...(mode && { mode }) });
  const { config } = script.world.routers[0];
  return { ...script, config, founder: founderSite(config) };
}

/** The brief look for a revoked token, which comes before a stale read. A second try starts with what the first learnt. */
async function secondLook({ coldRouter, sleep }) {
  const store = coldRouter();
  const look = () => store.request((router) => router.likelyStandingOf("token")).catch(({ code }) => ({ kind: code }));
  await look();
  await sleep(3000);
  return (await look()).kind;
}

describe("a coordinator is asked in time", () => {
  /** Polls are lost, so no declared replica hears of the store. */
  async function knownToOneCoordinator(options) {
    const script = await beforeItsMove(options);
    hinder(script.world, { type: "poll" });
    await script.store.check();
    hinder(script.world, { to: [script.founder] }, "silence");
    return script;
  }

  test("past a silent founder, by a request with a short deadline", async () => {
    const { coldRouter } = await knownToOneCoordinator({ tuning: { deadlineMs: 4000 } });
    expect(await coldRouter().get("k")).toBe("kept");
  });

  test("past a silent founder, by the look for a revoked token", async () => {
    expect(await secondLook(await knownToOneCoordinator())).toBe("valid");
  });

  test("past a silent replica of shard 0 as well", async () => {
    const script = await knownToOneCoordinator({ shards: 4 });
    hinder(script.world, { to: replicaSites(script.config, 0).slice(0, 1) }, "silence");
    expect(await secondLook(script)).toBe("valid");
  });
});

describe("a slow founder is heard", () => {
  test("when no coordinator answers", async () => {
    const script = await beforeItsMove();
    hinder(script.world, { to: [script.founder] }, 800);
    hinder(script.world, { type: "check" });
    expect(await secondLook(script)).toBe("valid");
  });

  test("when it alone can tell that the store is misdeclared", async () => {
    const script = await beforeItsMove({ mode: "register" });
    hinder(script.world, { to: [script.founder] }, 800);
    const look = script.coldRouter().request((router) => router.likelyStandingOf("token"));
    await expect(look).rejects.toMatchObject({ code: "not_configured" });
  });
});
