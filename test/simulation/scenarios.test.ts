import { describe, expect, test } from "vitest";
import { scenario } from "./scenario.ts";
import { TWO_ROUNDS } from "./scenarios/mishaps.ts";
import { commandOf, outcomeOf } from "./translate.ts";

const NO_QUORUM = { code: "no_quorum" };

test("a wiped replica cannot outvote the last write", async () => {
  const { store, nodes } = await scenario({ replicas: 3 });
  const [a, b, c] = nodes;
  c.cutOff();
  await store.put("k", "new");
  a.wipe();
  b.cutOff();
  c.reconnect();
  await expect(store.get("k")).rejects.toMatchObject(NO_QUORUM);
  b.reconnect();
  expect(await store.get("k")).toBe("new");
});

test.for(["epoch.polled", "epoch.warmed", "epoch.sealed", "epoch.carried", "epoch.accepted", "epoch.changed"])(
  "a move to other regions survives a coordinator that dies at %s",
  async (step) => {
    const { store, redeclare, killAt, epoch, coldRouter } = await scenario({ replicas: ["enam", "wnam", "weur"] });
    await store.put("k", "before");
    redeclare({ replicas: ["eeur", "apac", "oc"] });
    const hasDied = killAt(step);
    await store.check();
    expect(hasDied()).toBe(true);
    expect(await coldRouter().get("k")).toBe("before");
    await store.check();
    expect(epoch().replicas.map(({ region }) => region)).toEqual(["eeur", "apac", "oc"]);
    expect(await coldRouter().get("k")).toBe("before");
  },
);

test("a deleted key stays deleted when a replica returns from beyond a purge", async () => {
  const { store, nodes, sleep, epoch } = await scenario({ replicas: 3, dynamic: true }, { purgeAtKeys: 1 });
  await store.put("k", "old");
  nodes[2].cutOff();
  await store.delete("k");
  await sleep(3_600_000);
  await store.check();
  expect(epoch().purge.epoch).toBeGreaterThan(0);
  await sleep(60_000);
  nodes[2].reconnect();
  await store.check();
  await sleep(60_000);
  nodes[0].cutOff();
  expect(await store.get("k")).toBeNull();
});

test("a retried batch keeps the order of its operations on a key", async () => {
  const { store, world, coldRouter } = await scenario({ replicas: 3 });
  await coldRouter().put("k", "a");
  const restore = world.network.obstruct(({ request, isReply }) =>
    request?.type === "accept" && isReply ? "error" : undefined,
  );
  world.observe({ lost: restore });
  const inputs = [{ kind: "get" }, { kind: "append", value: "b" }, { kind: "get" }];
  const { results } = await store.request(async (router) => ({
    kind: "batch",
    results: await router.execute(inputs.map((input) => ({ key: "k", command: commandOf(input) }))),
  }));
  expect(results.map(outcomeOf)).toMatchObject([{ value: "a" }, { kind: "written" }, { value: "ab" }]);
});

test("a slow resend of a transaction whose record is gone is not applied again", async () => {
  const { store, world, sleep, coldRouter } = await scenario(
    { replicas: 3 },
    { clientReceiptMs: 0, resendSlackMs: 100 },
  );
  const transaction = { checks: [], ops: [{ key: "k", command: commandOf({ kind: "append", value: "a" }) }] };
  const first = { id: "0123456789abcdef", fingerprint: "01234567" };
  const firstMs = world.clock.nowMs;
  await store.request((router) => router.transact(transaction, first));
  await sleep(5000);
  const speedUp = world.network.obstruct(({ isReply }) => (isReply ? undefined : 1500));
  const resend = { ...first, resendAfterMs: world.clock.nowMs - firstMs };
  const answer = await coldRouter()
    .request((router) => router.transact(transaction, resend))
    .catch(({ code }) => code);
  speedUp();
  expect(await store.get("k")).toBe("a");
  expect(answer).toBe("outcome_unknown");
});

test("a write goes on by itself when every combiner is too slow", async () => {
  const { store, world } = await scenario({ replicas: 3 }, { suspectMs: 0, hotMs: 60_000 });
  world.network.obstruct(({ request }) => (request?.type === "combine" ? 3000 : undefined));
  const append = { key: "k", command: commandOf({ kind: "append", value: "a" }) };
  const { results } = await store.request(async (router) => ({
    kind: "pair",
    results: await Promise.all([router.execute([append]), router.execute([append])]),
  }));
  expect(results.flat()).toMatchObject([{ kind: "written" }, { kind: "written" }]);
  expect(await store.get("k")).toBe("aa");
});

test("a watcher is not left behind by an unfinished write that spreads after its epoch", async () => {
  const { store, world, nodes, sleep, coldRouter } = await scenario({ replicas: 3, dynamic: true }, TWO_ROUNDS);
  const last = nodes[2];
  await store.put("k", "old");
  await sleep(5000);
  // The write reaches only the last replica, which then drops out before it can tell anyone.
  const restore = world.network.obstruct(({ to, request, isReply }) =>
    request?.type === "accept" && !isReply && to.name !== last.name ? "error" : undefined,
  );
  const losePeers = world.network.obstruct(({ from, request }) =>
    from.name === last.name && request?.type === "offer" ? "error" : undefined,
  );
  await expect(store.put("k", "unfinished")).rejects.toMatchObject({ code: "outcome_unknown" });
  restore();
  last.cutOff();
  losePeers();
  await store.check();

  const seen = [];
  const limits = { signal: new AbortController().signal, calls: 1000, heartbeatMs: 30_000 };
  world.routers[0].request(async (router) => {
    for await (const event of router.watch({ key: "k", exact: true, position: null }, limits)) {
      if (event.kind === "put") seen.push(outcomeOf({ ...event, kind: "found" }).value);
    }
  });
  await sleep(5000);
  last.reconnect();
  await store.check();
  await sleep(60_000);
  // The write may win or be overruled, but no later read may show what the watcher has not been told.
  const told = seen.at(-1);
  expect(await coldRouter().get("k")).toBe(told);
});

describe("recover", () => {
  test("serves again from one survivor, regrows, and keeps versions rising", async () => {
    const { store, nodes, epoch } = await scenario({ replicas: 3 });
    const before = await store.put("k", "kept");
    nodes[0].wipe();
    nodes[1].wipe();
    await store.check();
    await expect(store.get("k")).rejects.toMatchObject(NO_QUORUM);

    await store.recover();
    expect(epoch().replicas).toHaveLength(3);
    nodes[2].cutOff();
    expect(await store.get("k")).toBe("kept");
    expect((await store.put("k", "later")).version > before.version).toBe(true);
  });

  test("loses what only the lost nodes held, and they do not bring it back", async () => {
    const { store, nodes, sleep, coldRouter } = await scenario({ replicas: 3 });
    const [a, b, c] = nodes;
    await store.put("k", "old");
    c.cutOff();
    await store.put("k", "lost");
    a.cutOff();
    b.cutOff();
    c.reconnect();
    await store.recover();
    expect(await store.get("k")).toBe("old");

    a.reconnect();
    b.reconnect();
    await store.check();
    await sleep(60_000);
    c.cutOff();
    expect(await coldRouter().get("k")).toBe("old");
  });

  test("changes nothing while a quorum is left", async () => {
    const { store, nodes, epoch } = await scenario({ replicas: 3 });
    await store.put("k", "kept");
    nodes[0].cutOff();
    await store.recover();
    expect(epoch().number).toBe(0);
  });
});
