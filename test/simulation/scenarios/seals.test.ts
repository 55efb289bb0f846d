import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { checkUntil, hinder, NO_UPKEEP, readWithout } from "./mishaps.ts";

const HERE = { replicas: ["enam", "wnam", "weur"] };
const THERE = { replicas: ["eeur", "apac", "oc"] };
const NO_QUORUM = { code: "no_quorum" };

const regionsOf = ({ replicas }) => replicas.map(({ region }) => region);

/** The coordinator that has acted so far is lost, so the next one knows only what the nodes tell it. */
function loseFirstCoordinator(world) {
  world.nodes.get([...world.nodes.keys()].find((name) => name.endsWith("/coordinator-enam"))).stop();
}

describe("in a move to other regions", () => {
  test("a write that comes just before the seal is carried to every new replica", async () => {
    const stage = await scenario(HERE, NO_UPKEEP);
    const { store, world, redeclare, sleep, epoch } = stage;
    await store.put("k", "early");
    redeclare(THERE);
    hinder(world, { type: "seal" }, 1000);
    await checkUntil(world, "epoch.warmed");
    await store.put("k", "just in time");
    expect(epoch().number).toBe(0);
    await sleep(5000);
    expect(regionsOf(epoch())).toEqual(THERE.replicas);
    for (const absent of epoch().replicas) expect(await readWithout(stage, "k", absent)).toBe("just in time");
  });

  test("a write that comes after the carry waits for the new replicas", async () => {
    const { store, world, redeclare, sleep, epoch, coldRouter } = await scenario(HERE, NO_UPKEEP);
    redeclare(THERE);
    await store.put("k", "carried");
    hinder(world, { type: "elect" }, 1000);
    await checkUntil(world, "epoch.carried");
    await store.put("k", "too late to carry");
    await sleep(5000);
    expect(regionsOf(epoch())).toEqual(THERE.replicas);
    expect(await coldRouter().get("k")).toBe("too late to carry");
  });

  /** Moves the shard and writes to it. Neither the old replicas nor `store` are told. */
  async function moveInSecret() {
    const stage = await scenario(HERE, NO_UPKEEP);
    const { store, world, nodes, redeclare, sleep, coldRouter } = stage;
    await store.put("k", "old");
    await sleep(100);
    const [router] = world.routers;
    const oldConfig = router.config;
    redeclare(THERE);
    await checkUntil(world, "epoch.carried");
    const restore = hinder(world, { type: "poll", to: nodes });
    await sleep(1000);
    const moved = coldRouter();
    await moved.put("k", "new");
    restore();
    router.deploy(oldConfig);
    return { ...stage, moved };
  }

  test("old replicas that never heard how it ended answer no reads", async () => {
    const { store } = await moveInSecret();
    expect(await store.get("k")).toBe("new");
  });

  test("a second coordinator that finds the old replicas sealed comes to the same end", async () => {
    const { store, moved } = await moveInSecret();
    await store.send("k", { kind: "append", value: "er" });
    expect(await moved.get("k")).toBe("newer");
  });
});

describe("a tie is broken only once", () => {
  test("an excluded replica remembers whom it voted for", async () => {
    const { store, world, nodes, epoch, coldRouter } = await scenario({ replicas: 5, rule: "robust" }, NO_UPKEEP);
    const [a, b, c, d, e] = nodes;
    await store.put("k", "old");
    for (const node of [e, d, c]) {
      node.cutOff();
      await store.check();
    }
    expect(epoch().replicas).toHaveLength(2);

    // With the votes of c and d, a goes on without b. The result never reaches d.
    b.cutOff();
    for (const node of [c, d]) node.reconnect();
    await checkUntil(world, "epoch.carried");
    const restore = hinder(world, { to: [d] });
    await store.put("k", "new");
    restore();

    for (const node of [a, c]) node.cutOff();
    for (const node of [b, d, e]) node.reconnect();
    loseFirstCoordinator(world);
    await expect(coldRouter().get("k")).rejects.toMatchObject(NO_QUORUM);
    for (const node of nodes) node.reconnect();
    expect(await coldRouter().get("k")).toBe("new");
  });

  test("a volatile witness that has restarted has no vote", async () => {
    const declaration = { replicas: 2, rule: "witness", witnesses: 1, volatile: true };
    const { store, world, nodes, witnesses, coldRouter } = await scenario(declaration, NO_UPKEEP);
    const [a, b] = nodes;
    await store.put("k", "old");
    b.cutOff();
    await store.put("k", "new");

    a.cutOff();
    loseFirstCoordinator(world);
    witnesses[0].restart();
    b.reconnect();
    await expect(coldRouter().get("k")).rejects.toMatchObject(NO_QUORUM);
    a.reconnect();
    expect(await coldRouter().get("k")).toBe("new");
  });
});
