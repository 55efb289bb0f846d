// What happens between a record and its notice: other writes, restarts and reads.

import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { textOf } from "../translate.ts";
import { rowsAt, times } from "./script.ts";

async function stale(store, key) {
  const result = await store.request((router) => router.readStale(key));
  return result.kind === "found" ? textOf(result.entry.value) : null;
}

test("stale reads keep up with a key that several routers write in turn", async () => {
  const { store, coldRouter, sleep } = await scenario({ replicas: 3 });
  const routers = times(4, coldRouter);
  for (const router of routers) await router.get("warms the router");
  await store.put("k", "0");
  await sleep(2000);
  for (let count = 1; count <= 600; count++) await routers[count % 4].put("k", `${count}`);
  expect(Number(await stale(store, "k"))).toBeGreaterThan(500);
});

test("a write reaches the replica that missed it, though its holders restart before its notice", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3 });
  const [a, b, c] = nodes;
  await sleep(5000);
  c.cutOff();
  await store.put("k", "v");
  a.restart();
  b.restart();
  c.reconnect();
  await sleep(10_000);
  expect(rowsAt(world, c, "ballot != ''")).toBe(1);
});

test("a stale read is answered by the only replica left, which restarted a second after the write", async () => {
  const { store, nodes, sleep } = await scenario({ replicas: 3 });
  const [a, b, c] = nodes;
  await store.put("k", "old");
  await sleep(2000);
  await store.put("k", "new");
  // Something is always pending, so only the timer stores the watermark.
  for (let count = 0; count < 50; count++) await store.put(`next-${count}`, "v");
  a.restart();
  b.cutOff("silence");
  c.cutOff("silence");
  await sleep(60_000);
  expect(["old", "new"]).toContain(await stale(store, "k"));
});

test("deleting a large value does not write it again", async () => {
  const { store, world, nodes, sleep, coldRouter } = await scenario({ replicas: 3 });
  await coldRouter().put("k", ".".repeat(500_000));
  await store.get("warms the router");
  await sleep(2000);
  const { sql } = world.nodes.get(nodes[0].name);
  const run = sql.run.bind(sql);
  let bytes = 0;
  sql.run = (statement, ...bindings) => {
    for (const binding of bindings) if (binding instanceof Uint8Array) bytes += binding.length;
    return run(statement, ...bindings);
  };
  await store.delete("k");
  sql.run = run;
  expect(bytes).toBeLessThan(10_000);
});
