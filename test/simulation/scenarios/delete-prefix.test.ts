import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { TWO_ROUNDS } from "./mishaps.ts";
import { batch, idOf, op, resendOf, times } from "./script.ts";

const clear = (store, idempotency) =>
  store.request((router) => router.deletePrefix({ prefix: "p/", after: null, limit: 1000 }, idempotency));

async function filled(declaration, tuning) {
  const script = await scenario({ replicas: 3, ...declaration }, tuning);
  const puts = times(10, (index) => op(`p/${index}`, { kind: "put", value: "old" }));
  await batch(script.store, puts);
  return script;
}

async function fillUp({ world, nodes, coldRouter, sleep }) {
  for (const { name } of nodes) world.nodes.get(name).sql.claimedBytes = 2 * world.tuning.fullBytes;
  await sleep(2000);
  await expect(coldRouter().put("q", "v")).rejects.toMatchObject({ code: "storage_full" });
}

describe("a delete by prefix", () => {
  test("spares keys that were written after its first answer", async () => {
    const { store } = await filled();
    const first = await clear(store, resendOf("mine", 100));
    expect(first).toMatchObject({ deleted: 10, after: null });
    await store.put("p/5", "again");
    await store.put("p/new", "new");
    // The first try arrives at last.
    expect(await clear(store, idOf("mine"))).toEqual(first);
    expect([await store.get("p/5"), await store.get("p/new")]).toEqual(["again", "new"]);
  });

  test("is not applied once its selection may be gone", async () => {
    const { store, sleep } = await filled();
    await clear(store, idOf("mine"));
    await sleep(400_000);
    await store.put("p/new", "new");
    await expect(clear(store, resendOf("mine", 400_000))).rejects.toMatchObject({ code: "outcome_unknown" });
    expect(await store.get("p/new")).toBe("new");
  });

  test("has an unknown outcome if only some keys were deleted", async () => {
    const { store, world, nodes, coldRouter } = await filled({ shards: 2 }, TWO_ROUNDS);
    const isToFirstShard = ({ name }) => nodes.some((node) => node.name === name);
    const isPrepare = (request) => request?.items?.some(({ prepare }) => prepare) === true;
    const restore = world.network.obstruct(({ to, request }) =>
      isToFirstShard(to) && isPrepare(request) ? "error" : undefined,
    );

    await expect(clear(coldRouter())).rejects.toMatchObject({
      code: "outcome_unknown",
      message: expect.stringMatching(/^Only \d of 10/),
    });
    restore();
    expect((await clear(store)).deleted).toBeGreaterThan(0);
  });

  test("counts each key once between two callers", async () => {
    const { store, coldRouter } = await filled();
    const answers = await Promise.all([clear(store, idOf("one")), clear(coldRouter(), idOf("other"))]);
    expect(answers[0].deleted + answers[1].deleted).toBe(10);
  });

  test("still works when the shard is full", async () => {
    const script = await filled();
    await fillUp(script);
    expect((await clear(script.store, idOf("mine"))).deleted).toBe(10);
  });

  test("keeps to its selection when the shard has filled up since", async () => {
    const script = await filled();
    const { store } = script;
    const first = await clear(store, resendOf("mine", 100));
    await store.put("p/new", "new");
    await fillUp(script);
    expect(await clear(store, idOf("mine"))).toEqual(first);
    expect(await store.get("p/new")).toBe("new");
  });
});
