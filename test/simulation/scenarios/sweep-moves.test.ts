// A sweep finishes transactions whose keys lie on other shards, and must find those shards wherever they have gone.

import { expect, test } from "vitest";
import { idOf, op, rowsAt, transact } from "./script.ts";
import { growing, MOVES, STAYS } from "./splits.ts";

const RECORDS = "key >= x'ff' AND value IS NOT NULL";

test("a sweep finds a shard that has left every node that it knew", async () => {
  const { store, world, grow, sitesOf, redeclare, epochs, sleep } = await growing({}, { clientReceiptMs: 60_000 });
  const records = () => epochs().map(({ replicas }) => rowsAt(world, replicas[0], RECORDS));
  // The parent's epochs name the child's first replicas for ever.
  await grow(2);
  const first = sitesOf(1);
  const ops = [STAYS, MOVES].map((key) => op(key, { kind: "put", value: "v" }));
  for (let id = 0; id < 8; id++) await transact(store, { ops }, idOf(id));

  redeclare({ replicas: ["eeur", "apac", "oc"], shards: 2 });
  await store.check();
  await sleep(5000);
  for (const site of first) world.node(site).wipe();
  expect(records()[0]).toBeGreaterThan(0);
  await sleep(70_000);
  expect(records()).toEqual([0, 0]);
});
