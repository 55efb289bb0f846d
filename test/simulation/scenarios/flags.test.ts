import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { cron } from "./script.ts";

/** Rules under which the nodes at these places are a read quorum, and no write quorum. */
const RULES = [
  [{ replicas: 3, read: 1, write: 3 }, [0]],
  [{ replicas: 5, read: 2, write: 4 }, [3, 4]],
  [{ replicas: 4, rule: "grid", dynamic: false }, [0, 1]],
  [{ replicas: 3, read: 1, write: 3, mode: "register" }, [1]],
];

const leaveOnly = (nodes, places) => {
  for (const [place, node] of nodes.entries()) if (!places.includes(place)) node.cutOff();
};
const isNotice = (request) => request?.type === "settle";

test.for(RULES)("a settled flag outlasts a restart of every replica, under %j", async ([rule]) => {
  const { store, nodes, sleep, coldRouter } = await scenario(rule);
  await store.put("k", "v");
  await sleep(300);
  for (const node of nodes) node.restart();
  leaveOnly(nodes, [0, 1]);
  expect(await coldRouter().get("k")).toBe("v");
});

test.for(RULES)("replicas settle a write whose notices were all lost, under %j", async ([rule, places]) => {
  const { store, world, nodes, sleep, coldRouter } = await scenario(rule);
  world.network.obstruct(({ from, request }) =>
    from.name === "router-0" && isNotice(request) ? "silence" : undefined,
  );
  await store.put("k", "v");
  await sleep(30_000);
  expect([...world.nodes.values()].filter(({ hasAlarm }) => hasAlarm)).toEqual([]);
  for (const node of nodes) node.restart();
  leaveOnly(nodes, places);
  expect(await coldRouter().get("k")).toBe("v");
});

test("a read asks the other replicas for a flag before it gives up", async () => {
  const { store, world, nodes, coldRouter, sleep } = await scenario({ replicas: 3, read: 1, write: 3 });
  world.network.obstruct(({ to, request }) => (to.name === nodes[0].name && isNotice(request) ? "silence" : undefined));
  await store.put("k", "v");
  await sleep(50);
  nodes[2].cutOff();
  expect(await coldRouter().get("k")).toBe("v");
});

test("a write-back that cannot win leaves the flags that there are", async () => {
  const { store, world, nodes, coldRouter, sleep } = await scenario({ replicas: 3, read: 1, write: 3 });
  const [a, b, c] = nodes;
  world.network.obstruct(({ to, request }) => (to.name !== b.name && isNotice(request) ? "silence" : undefined));
  world.network.obstruct(({ from, to }) =>
    from.name.includes("replica") && to.name.includes("replica") ? "error" : undefined,
  );
  await store.put("k", "v");
  await sleep(50);
  b.cutOff();
  await expect(coldRouter().get("k")).rejects.toMatchObject({ code: "no_quorum" });
  b.reconnect();
  c.cutOff();
  expect(await coldRouter().get("k")).toBe("v");
  a.cutOff();
  expect(await coldRouter().get("k")).toBe("v");
});

test("data from before a change to read = 1 gets its flags", async () => {
  const { store, world, nodes, sleep, redeclare, coldRouter } = await scenario({ replicas: 3 });
  const heal = world.network.obstruct(({ request }) => (isNotice(request) ? "silence" : undefined));
  await store.put("k", "v");
  await sleep(5000);
  heal();
  redeclare({ replicas: 3, read: 1, write: 3 });
  await cron(store);
  await sleep(30_000);
  leaveOnly(nodes, [2]);
  expect(await coldRouter().get("k")).toBe("v");
});

test("an idle store whose replicas keep being evicted rings no alarm", async () => {
  const { store, world, nodes, sleep } = await scenario({ replicas: 3, read: 1, write: 3 });
  await store.put("k", "v");
  await sleep(30_000);
  let alarms = 0;
  world.observe({ rang: () => void alarms++ });
  for (let minutes = 0; minutes < 5; minutes++) {
    for (const node of nodes) node.restart();
    await cron(store);
    await sleep(60_000);
  }
  expect(alarms).toBe(0);
});

test("background work that an outage defeats gives up until the next check", async () => {
  const { store, world, nodes, sleep, coldRouter } = await scenario({ replicas: 3, read: 1, write: 3 });
  await store.send("lock", { kind: "put", value: "v", ttlMs: 30_000 });
  nodes[2].cutOff();
  await expect(store.put("k", "unfinished")).rejects.toMatchObject({ code: "outcome_unknown" });
  await sleep(600_000);
  expect([...world.nodes.values()].filter(({ hasAlarm }) => hasAlarm).map(({ name }) => name)).toEqual([]);

  nodes[2].reconnect();
  await cron(store);
  await sleep(60_000);
  leaveOnly(nodes, [2]);
  expect([await coldRouter().get("k"), await coldRouter().get("lock")]).toEqual(["unfinished", null]);
});
