// A router gives up a shard that it had only guessed, in the middle of a request.

import { describe, expect, test } from "vitest";
import { newRouter, op, transact, watchOn } from "./script.ts";
import { growing, KEYS, listOf, MOVES, STAYS } from "./splits.ts";

const isReplicaOf = (shard, { name }) => name.includes(`/${shard}/replica-`);

describe.each(["silence", "error"])("where calls meet %s", (effect) => {
  /** A second shard is declared, and only the first one's replicas can be reached. */
  async function unsplit(declaration = {}) {
    const script = await growing(declaration);
    await script.fill();
    script.declare(2);
    script.world.network.obstruct(({ to, isReply }) => (isReply || isReplicaOf(0, to) ? undefined : effect));
    return script;
  }

  test("a list has each key once", async () => {
    const { coldRouter } = await unsplit();
    expect((await listOf(coldRouter())).keys.map(({ key }) => key)).toEqual(KEYS.toSorted());
  });

  test("a transaction across the guessed shard and its parent commits whole", async () => {
    const { coldRouter } = await unsplit();
    const ops = [STAYS, MOVES].map((key) => op(key, { kind: "put", value: "new" }));
    expect(await transact(coldRouter(), { ops })).toMatchObject({ kind: "committed" });
    expect([await coldRouter().get(STAYS), await coldRouter().get(MOVES)]).toEqual(["new", "new"]);
  });

  test("a watcher follows the parent", async () => {
    const { coldRouter, world, sleep } = await unsplit();
    const watcher = watchOn(newRouter(world), MOVES);
    await sleep(10_000);
    await coldRouter().put(MOVES, "new");
    await sleep(5000);
    expect(watcher.seen).toEqual([MOVES, "new"]);
  });

  test("a register write that a child applied unheard is not applied again by way of a stale parent", async () => {
    const { world, store, nodes, grow, coldRouter, sleep } = await growing({ mode: "register" });
    await store.put(MOVES, "old");
    nodes[2].cutOff();
    await grow(2);
    const router = newRouter(world);
    const isRouter = ({ name }) => name === router.name;
    nodes[2].reconnect();
    // The router hears only from the replica that missed the split, which hears from nobody else.
    const heal = world.network.obstruct(({ from, to, isReply }) => {
      if (to.name === nodes[2].name) return isRouter(from) ? undefined : "error";
      if (from.name === nodes[2].name) return isRouter(to) ? undefined : "error";
      return isReply && isRouter(to) ? effect : undefined;
    });
    let hasPeeked = false;
    world.observe({
      replied({ request, from }, reply) {
        hasPeeked ||= request.type === "peek" && isRouter(from) && reply.epoch?.config.shards === 1;
      },
    });
    const command = { ...op(MOVES, { kind: "put", value: "first" }).command, sequence: 100 };
    const written = router.request((cold) => cold.execute([{ key: MOVES, command }]));
    for (let waits = 0; !hasPeeked && waits < 160; waits++) await sleep(50);
    expect(hasPeeked).toBe(true);
    await sleep(300);
    expect(await store.get(MOVES)).toBe("first");
    await store.put(MOVES, "second");
    heal();
    expect(await world.clock.finish(written)).toMatchObject([{ kind: "written" }]);
    expect(await coldRouter().get(MOVES)).toBe("second");
  });
});
