// A speculation exposes its write before any replica has answered. A refusal must stay definite and cheap all the same.

import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { checkUntil, hinder, TWO_ROUNDS } from "./mishaps.ts";
import { batch, newRouter, op, resendOf, times } from "./script.ts";
import { startWrite } from "./stalled.ts";

const INCREMENT = { kind: "increment", by: "1" };

/** Enough writes to make the key forget some of them. */
async function crowd(store) {
  for (const size of [1000, 100])
    await batch(
      store,
      times(size, () => op("k", INCREMENT)),
    );
}

test("a write that every replica refused is not unknown because its router's clock is a second slow", async () => {
  const { store, world, coldRouter } = await scenario({ replicas: 3 });
  const slow = coldRouter();
  world.routers.at(-1).skewMs = -1000;
  await slow.get("warms the router");
  await crowd(store);
  expect(await slow.send("k", INCREMENT)).toMatchObject({ counter: "1101" });
});

test("a write that every replica refused is not unknown because the key was busy while it travelled", async () => {
  const { store, world, sleep } = await scenario({ replicas: 3 });
  const far = newRouter(world);
  await startWrite(world, "warms the router", { kind: "get" }, far).result();
  hinder(world, { from: [far] }, 120);
  const write = startWrite(world, "k", INCREMENT, far);
  await sleep(1);
  await crowd(store);
  expect(await write.result()).toMatchObject({ counter: "1101" });
});

test("a patch that is refused neither fetches nor rewrites a large value", async () => {
  const { store, world, sleep } = await scenario({ replicas: 3 });
  await store.put("k", ".".repeat(500_000));
  await sleep(5000);
  const sent: string[] = [];
  world.observe({
    sent({ request }) {
      if (request.type === "accept") sent.push("accept");
      else if (request.items?.some(({ value }) => value === true)) sent.push("fetch");
    },
  });
  const refused = store.send("k", { kind: "append", value: "!", condition: { kind: "absent" } });
  await expect(refused).rejects.toMatchObject({ code: "condition_failed" });
  expect(sent).toEqual([]);
});

test("only the first write to meet a shard that stays sealed is unknown", async () => {
  const { store, world, redeclare } = await scenario({ replicas: 3 });
  redeclare({ replicas: 4 });
  await store.put("k", "before");
  await checkUntil(world, "epoch.sealed");
  world.network.obstruct(({ from, to }) => (`${from.name} ${to.name}`.includes("coordinator") ? "error" : undefined));
  const codes: string[] = [];
  for (const key of ["a", "b", "c", "d"]) codes.push(await store.put(key, "v").catch(({ code }) => code));
  expect(codes.slice(1)).toEqual(["no_quorum", "no_quorum", "no_quorum"]);
});

test("a delete on a full shard leaves no ticket with which a put gets in", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3 });
  await store.put("k", "small");
  for (const { name } of nodes) world.nodes.get(name).sql.claimedBytes = 9.9e9;
  await sleep(2000);
  await store.delete("k");
  await expect(store.put("k", ".".repeat(500_000))).rejects.toMatchObject({ code: "storage_full" });
});

test.for(["a restart", "many later speculations"])(
  "a replica does not vouch for a speculation that it has forgotten: after %s",
  async (cause) => {
    const { store, world, nodes, sleep } = await scenario({ replicas: 3 });
    await store.get("warms the router");
    const sent = [];
    world.observe({ sent: (call) => call.request.type === "speculate" && sent.push(call) });
    await store.put("k", "first");
    const { to, request } = sent.find((call) => call.to.name === nodes[0].name);
    if (cause === "a restart") nodes[0].restart();
    for (let count = 0; cause !== "a restart" && count < 20; count++) {
      await sleep(100);
      await store.put("k", "later");
    }
    const repeat = await world.clock.finish(newRouter(world).request((_, process) => process.call(to, request)));
    expect(repeat.body.views).toMatchObject([{ rival: expect.any(String), declined: false }]);
  },
);

test("a router that has found a key's stamps far ahead of its clock stops speculating on it", async () => {
  const { store, world, nodes, sleep, coldRouter } = await scenario({ replicas: 3 }, { cacheBytes: 0 });
  const clocks = [world.routers[0], ...nodes.map(({ name }) => world.nodes.get(name))];
  for (const clock of clocks) clock.skewMs = 600_000;
  for (const value of ["forgotten", "kept"]) await sleep(20_000).then(() => store.put("k", value));
  for (const clock of clocks) clock.skewMs = 0;

  const right = coldRouter();
  await right.put("k", "shows the stamps");
  await sleep(1000);
  await coldRouter().put("k", "raises the ballot");
  await sleep(1000);
  expect(await right.put("k", "last")).toMatchObject({ kind: "written" });
});

test("a patch that is refused does not wait for the copies that it would have needed", async () => {
  const { store, world, nodes } = await scenario({ replicas: 3, copies: 3 }, TWO_ROUNDS);
  hinder(world, { type: "accept", to: [nodes[2]] }, 2000);
  const startMs = world.clock.nowMs;
  const [result] = await batch(store, [op("k", { kind: "touch" })], resendOf("touch", 100));
  expect(result).toMatchObject({ code: "key_not_found" });
  expect(world.clock.nowMs - startMs).toBeLessThan(50);
});
