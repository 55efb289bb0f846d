import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { isWrite } from "./mishaps.ts";
import { batch, idOf, newRouter, op, rowsAt, times, transact, watchOn } from "./script.ts";

const RECORDS = "key >= x'ff' AND value IS NOT NULL";
const increment = (key) => op(key, { kind: "increment", by: "1" });

/** 35 ms one way between regions. */
async function distant(declaration, tuning) {
  const script = await scenario(declaration, tuning);
  script.world.network.obstruct(({ from, to }) => (from.region === to.region ? undefined : 25));
  return script;
}

test("a burst of transactions' records goes in seconds, and an expiry behind them is on time", async () => {
  const { store, world, nodes, sleep } = await distant({ replicas: 3, shards: 2 }, { clientReceiptMs: 10_000 });
  for (let count = 0; count < 1500; count++) {
    const transaction = { checks: [], ops: [increment(`k${count}`)] };
    world.routers[0].request((router) => router.transact(transaction, idOf(count)));
  }
  await sleep(1000);
  await store.send("lock", { kind: "put", value: "v", ttlMs: 9500 });
  const watcher = watchOn(newRouter(world), "lock");
  await sleep(8000);
  expect(rowsAt(world, nodes[0], RECORDS)).toBeGreaterThan(500);
  await sleep(3000);
  expect(watcher.seen).toEqual(["v", "deleted"]);
  expect(rowsAt(world, nodes[0], RECORDS)).toBe(0);
});

test.for(["none", "first", "last"])(
  "6,000 values that expire together go in seconds, with %s replica hung",
  async (hung) => {
    const { store, world, nodes, sleep } = await distant({ replicas: 3 });
    for (let page = 0; page < 6; page++) {
      await batch(
        store,
        times(1000, (index) => op(`${page}/${index}`, { kind: "put", value: "v", ttlMs: 10_000 })),
      );
    }
    await sleep(5000);
    ({ first: nodes[0], last: nodes[2] })[hung]?.cutOff("silence");
    await sleep(15_000);
    expect(rowsAt(world, nodes[1], "value IS NOT NULL")).toBe(0);
  },
);

test("the intents of hundreds of dead routers go in one sweep", async () => {
  const { world, nodes, sleep } = await distant({ replicas: 3 });
  const router = newRouter(world);
  world.observe({
    sent({ request }, process) {
      if (process.owner === router && request.items?.[0]?.key.startsWith("\ud800")) process.kill();
    },
  });
  for (let count = 0; count < 500; count++)
    router.request((store) => store.transact({ checks: [], ops: [increment(`k${count}`)] }, idOf(count)));
  await sleep(5000);
  expect(rowsAt(world, nodes[0], "head LIKE '%placedMs%'")).toBe(500);
  await sleep(13_000);
  expect(rowsAt(world, nodes[0], "head LIKE '%placedMs%'")).toBe(0);
});

test("a committed transaction's record outlives an intent that the sweep cannot clear yet", async () => {
  const { store, world, nodes, sleep, coldRouter } = await scenario({ replicas: 3 }, { clientReceiptMs: 1000 });
  let isCommitted = false;
  const isAboutKey = (request) => request?.items?.some(({ key }) => key === "k");
  world.observe({
    sent({ request }) {
      isCommitted ||= isWrite(request) && !isAboutKey(request);
    },
  });
  const heal = world.network.obstruct(({ request }) =>
    isCommitted && isWrite(request) && isAboutKey(request) ? "error" : undefined,
  );
  expect(await transact(store, { ops: [increment("k")] }, idOf("mine"))).toMatchObject({ kind: "committed" });
  await sleep(60_000);
  expect(rowsAt(world, nodes[0], "head LIKE '%placedMs%'")).toBe(1);
  heal();
  expect(await coldRouter().get("k")).toBe("1");
});

test("a replica that discards its data drops its tables, and deletes no row", async () => {
  const { store, world, nodes, redeclare, sleep } = await scenario({ replicas: ["enam", "wnam", "weur"] });
  const { sql } = world.nodes.get(nodes[2].name);
  const changes = () => sql.run("SELECT total_changes() AS rows")[0].rows;
  await batch(
    store,
    times(1000, (index) => op(`more${index}`, { kind: "put", value: "v" })),
  );
  await sleep(5000);
  const before = changes();
  redeclare({ replicas: ["enam", "wnam", "eeur"] });
  await store.check();
  await sleep(5000);
  expect(rowsAt(world, nodes[2])).toBe(0);
  expect(changes() - before).toBeLessThan(20);
});
