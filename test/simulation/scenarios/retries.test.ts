import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { batch, idOf, newRouter, op, resendOf, times, transact } from "./script.ts";

const APPEND = op("k", { kind: "append", value: "X" });
const CREATE = op("k", { kind: "put", value: "mine", condition: { kind: "absent" } });
const INCREMENT = op("k", { kind: "increment", by: "1" });
const TOUCH = op("k", { kind: "touch" });

/** So many writes to the key, each with a receipt that a client may ask for. */
async function crowd(store, count, write = TOUCH) {
  for (let done = 0; done < count; done += 100) {
    const ops = times(Math.min(100, count - done), () => write);
    await batch(store, ops, idOf(`crowd${done}`));
  }
}

/** Starts a request whose calls are all lost until it is woken. */
function stalled(world, serve, skewMs = 0) {
  const router = Object.assign(newRouter(world), { skewMs });
  const wake = world.network.obstruct(({ from }) => (from.name === router.name ? "silence" : undefined));
  const answer = router.request(serve);
  return () => {
    wake();
    return world.clock.finish(answer);
  };
}

describe("a first try that its resend has overtaken", () => {
  test.for([0, 20_000, -20_000])(
    "is not applied again after 1,100 other writes, with its clock off by %i ms",
    async (skewMs) => {
      const { store, world, sleep, coldRouter } = await scenario({ replicas: 3 });
      await store.put("k", "");
      const finish = stalled(world, (router) => router.execute([APPEND], idOf("mine")), skewMs);
      await sleep(500);
      const resent = await batch(coldRouter(), [APPEND], resendOf("mine", 500));
      await crowd(store, 1100);
      expect(await finish()).toEqual(resent);
      expect(await store.get("k")).toBe("X");
    },
  );

  test("is not applied after the resend was refused", async () => {
    const { store, world, sleep, coldRouter } = await scenario({ replicas: 3 });
    await store.put("k", "held");
    const finish = stalled(world, (router) => router.execute([CREATE], idOf("mine")));
    await sleep(500);
    expect(await batch(coldRouter(), [CREATE], resendOf("mine", 500))).toMatchObject([{ code: "condition_failed" }]);
    await crowd(store, 1100, CREATE);
    await store.delete("k");
    expect(await finish()).toMatchObject([{ code: "condition_failed" }]);
    expect(await store.get("k")).toBeNull();
  });

  test("is not applied again when it reaches its router minutes late", async () => {
    const { store, sleep, coldRouter } = await scenario({ replicas: 3 });
    const resent = await batch(store, [APPEND], resendOf("mine", 500));
    await crowd(store, 1100);
    await sleep(240_000);
    expect(await batch(coldRouter(), [APPEND], idOf("mine"))).toEqual(resent);
  });

  test("is not applied again by a combiner that gets it after its router and the receipt are gone", async () => {
    const { store, world, sleep } = await scenario({ replicas: 3 });
    await store.put("k", "");
    const router = newRouter(world);
    // A router goes by the replicas' clocks, so all of them run ahead while the first try is dated.
    const skew = (skewMs) => [router, ...world.nodes.values()].map((place) => Object.assign(place, { skewMs }));
    skew(20_000);
    await world.clock.finish(router.request((warm) => warm.execute([op("other", { kind: "get" })])));
    world.network.obstruct(({ from, request }) => {
      if (from.name === router.name) return request?.type === "combine" ? 400_000 : "silence";
    });
    let isDelivered = false;
    world.observe({ replied: ({ request }) => (isDelivered ||= request.type === "combine") });
    // A router hands over the second of two writes to a key.
    router.request((busy) => busy.execute([TOUCH]));
    router.request((busy) => busy.execute([APPEND], idOf("mine")));
    await sleep(100);
    router.restart();
    skew(0);
    expect(await batch(store, [APPEND], resendOf("mine", 100))).toMatchObject([{ kind: "written" }]);
    await sleep(390_000);
    await batch(store, [TOUCH]);
    await sleep(30_000);
    expect([isDelivered, await store.get("k")]).toEqual([true, "X"]);
  });

  test("has an unknown outcome once other resends have pushed that one's receipt out", async () => {
    const { store, world, sleep } = await scenario({ replicas: 3 }, { receiptsPerKey: 2, resendSlackMs: 250 });
    const finish = stalled(world, (router) => router.execute([APPEND], idOf("mine")), 200);
    await batch(store, [APPEND], resendOf("mine", 0));
    await sleep(1000);
    await batch(store, [TOUCH, TOUCH], resendOf("other", 0));
    expect(await finish()).toMatchObject([{ code: "outcome_unknown" }]);
    expect(await store.get("k")).toBe("X");
  });

  test("is not applied again even if the resend did not say that it was one", async () => {
    const { store, world, sleep, coldRouter } = await scenario({ replicas: 3 });
    await store.put("k", "");
    const finish = stalled(world, (router) => router.execute([APPEND], idOf("mine")));
    await sleep(500);
    await batch(coldRouter(), [APPEND], idOf("mine"));
    await crowd(store, 1100);
    expect(await finish()).toMatchObject([{ code: "outcome_unknown" }]);
    expect(await store.get("k")).toBe("X");
  });

  test("does not patch a large value again", async () => {
    const { store, world, sleep, coldRouter } = await scenario({ replicas: 3 }, { receiptsPerKey: 2 });
    await store.put("k", ".".repeat(3000));
    // The same size either way, so only the receipts can tell one application from two.
    const overwrite = (value) => op("k", { kind: "range", offset: 0, value });
    const finish = stalled(world, (router) => router.execute([overwrite("A")], idOf("mine")));
    await batch(store, [overwrite("A")], idOf("mine"));
    await sleep(1500);
    await batch(store, [overwrite("B"), TOUCH], idOf("other"));
    // With no settled record to answer from, the first try needs a round of its own.
    world.network.obstruct(({ request }) => (request?.type === "settle" ? "silence" : undefined));
    await batch(store, [TOUCH]);
    for (const node of world.nodes.values())
      if (node.name.includes("replica")) node.sql.run("UPDATE records SET accepted = 0");
    for (const node of world.nodes.values()) node.restart();
    expect(await finish()).toMatchObject([{ code: "outcome_unknown" }]);
    expect((await coldRouter().get("k"))[0]).toBe("B");
  });

  test("does not commit its transaction again after the record is gone", async () => {
    const { store, world, sleep, coldRouter } = await scenario({ replicas: 3 }, { clientReceiptMs: 2000 });
    const finish = stalled(world, (router) => router.transact({ checks: [], ops: [APPEND] }, idOf("mine")), 500);
    await transact(coldRouter(), { ops: [APPEND] }, resendOf("mine", 0));
    await sleep(4000);
    expect(await finish()).toMatchObject({ code: "outcome_unknown" });
    expect(await store.get("k")).toBe("X");
  });
});

test("first tries on a busy key are not doubted", async () => {
  const { store, coldRouter } = await scenario({ replicas: 3 });
  await crowd(store, 3000, INCREMENT);
  expect(await batch(coldRouter(), [INCREMENT], idOf("mine"))).toMatchObject([{ counter: "3001" }]);
});

test("a patch that is answered from its receipt still needs its copies", async () => {
  const { store, world, nodes } = await scenario({ replicas: 3, read: 3, write: 1 });
  world.network.obstruct(({ to, request }) =>
    ["accept", "copy"].includes(request?.type) && nodes.slice(1).some(({ name }) => name === to.name)
      ? "error"
      : undefined,
  );
  expect(await batch(store, [APPEND], idOf("mine"))).toMatchObject([{ code: "outcome_unknown" }]);
  expect(await batch(store, [APPEND], resendOf("mine", 9000))).toMatchObject([{ code: "outcome_unknown" }]);
});

test("a replica that has forgotten more than its peer still patches to the same value", async () => {
  const { store, world, nodes, sleep, coldRouter } = await scenario({ replicas: 3 });
  await store.put("k", ".".repeat(3000));
  await sleep(5000);
  // As the first release would have it, after a crowd of writes.
  const forgetful = world.nodes.get(nodes[1].name);
  const nowMs = forgetful.now();
  forgetful.sql.run("UPDATE records SET receipts = ?", `${nowMs} ${nowMs - 1} 0\t\t`);
  forgetful.restart();
  const overwrite = op("k", { kind: "range", offset: 0, value: "A" });
  expect(await batch(coldRouter(), [overwrite], resendOf("mine", 100))).toMatchObject([{ kind: "written" }]);
  nodes[0].cutOff();
  expect((await coldRouter().get("k"))[0]).toBe("A");
});

test("a patch travels with no time by which the first release would judge it again", async () => {
  const { store, world, coldRouter } = await scenario({ replicas: 3 });
  await store.put("k", ".".repeat(3000));
  const tags = [];
  world.observe({
    sent: ({ request }) => tags.push(...(request.items?.[0]?.delta?.change.steps.map(({ tag }) => tag) ?? [])),
  });
  await batch(coldRouter(), [APPEND], resendOf("mine", 100));
  expect(tags.map(({ sinceMs }) => sinceMs)).toEqual([null, null, null]);
});

test("a flood of resends does not shut a key to first tries", async () => {
  const { store } = await scenario({ replicas: 3 });
  for (let count = 0; count < 11; count++)
    await batch(
      store,
      times(100, () => INCREMENT),
      resendOf(count, 5000),
    );
  expect(await batch(store, [INCREMENT], idOf("fresh"))).toMatchObject([{ counter: "1026" }]);
});

test("a first try from a clock that is a little slow is not doubted on a key that forgets fast", async () => {
  const { store, world, sleep } = await scenario({ replicas: 3 }, { receiptsPerKey: 1 });
  await batch(store, [INCREMENT, INCREMENT], idOf("other"));
  await sleep(500);
  const slow = Object.assign(newRouter(world), { skewMs: -530 });
  const answer = slow.request((router) => router.execute([INCREMENT], idOf("mine")));
  expect(await world.clock.finish(answer)).toMatchObject([{ counter: "3" }]);
});

describe("a repeat gets the first answer", () => {
  const repeatAfter = async (others) => {
    const { store } = await scenario({ replicas: 3 });
    const first = await batch(store, [INCREMENT], idOf("mine"));
    await others(store);
    expect(await batch(store, [INCREMENT], idOf("mine"))).toEqual(first);
  };

  test("after 1,024 other writes", () => repeatAfter((store) => crowd(store, 1024)));

  test("after 1,024 batches that each read and write the key", () =>
    repeatAfter(async (store) => {
      for (let count = 0; count < 1024; count++) await batch(store, [op("k", { kind: "get" }), TOUCH], idOf(count));
    }));

  test("after any number of refusals", () => repeatAfter((store) => crowd(store, 3200, CREATE)));
});

test("a resend whose receipt may be gone is not applied", async () => {
  const { store, world } = await scenario({ replicas: 3 });
  const firstMs = world.clock.nowMs;
  await batch(store, [APPEND], idOf("mine"));
  await crowd(store, 1100);
  const resend = resendOf("mine", world.clock.nowMs - firstMs);
  expect(await batch(store, [APPEND], resend)).toMatchObject([{ code: "outcome_unknown" }]);
  expect(await store.get("k")).toBe("X");
});

describe("a row stays under 2 MB", () => {
  const LARGEST = "x".repeat(1024 * 1024);
  const rowBytes = (world, { name }) =>
    world.nodes
      .get(name)
      .sql.run("SELECT length(CAST(receipts || head AS BLOB)) + length(value) AS bytes FROM records")[0].bytes;

  test.for(["値", '"\u0001😀'])("with every room full of refusals that quote %j", async (character) => {
    const { store, world, nodes } = await scenario({ replicas: 3 });
    const refused = op("k", {
      kind: "json-patch",
      value: JSON.stringify([{ op: "remove", path: `/${character.repeat(300)}` }]),
    });
    await store.put("k", "{}");
    await batch(
      store,
      times(1000, () => refused),
      resendOf("resent", 0),
    );
    for (const idempotency of [idOf(1), idOf(2), undefined, undefined]) {
      await batch(
        store,
        times(1000, (index) => (index % 2 ? refused : TOUCH)),
        idempotency,
      );
      await batch(
        store,
        times(1000, (index) => (index % 2 ? refused : TOUCH)),
        idempotency && idOf(`${idempotency.id.at(-1)}b`),
      );
    }
    await store.put("k", LARGEST);
    expect(rowBytes(world, nodes[0])).toBeLessThan(2_000_000);
  });

  test("with the longer refusals that the first release stored", async () => {
    const { store, world, nodes, sleep, coldRouter } = await scenario({ replicas: 3 });
    await store.put("k", "{}");
    await sleep(2000);
    const nowMs = world.routers[0].now();
    const line = (id) => `\n${id} ${nowMs.toString(36)} ffffffff ["f","patch_failed","${"値".repeat(200)}"]`;
    const lines = times(1024, (index) => line(`${idOf(index).id}0`)).join("");
    for (const node of nodes) {
      world.nodes.get(node.name).sql.run("UPDATE records SET receipts = ?", `${nowMs} 0 0\t${lines}\t${lines}`);
      node.restart();
    }
    await coldRouter().put("k", LARGEST);
    expect(rowBytes(world, nodes[0])).toBeLessThan(2_000_000);
    expect(await batch(store, [TOUCH], idOf(7))).toMatchObject([{ code: "patch_failed" }]);
  });

  test("in the patch log, whatever metadata and conditions the patches carry", async () => {
    const { store, world, nodes, coldRouter } = await scenario({ replicas: 3 });
    await store.put("k", ".".repeat(3000));
    const condition = { kind: "version", oneOf: times(64, () => "v".repeat(128)) };
    await batch(coldRouter(), [TOUCH, ...times(300, () => op("k", { kind: "touch", condition }))]);
    const [{ bytes }] = world.nodes.get(nodes[0].name).sql.run("SELECT total(length(delta)) AS bytes FROM patch_log");
    expect(bytes).toBeLessThan(2_000_000);
  });
});
