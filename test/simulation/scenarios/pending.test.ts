import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { abandon, hinder, NO_UPKEEP, readWithout, TWO_ROUNDS, untilSent } from "./mishaps.ts";
import { newRouter, rowsAt } from "./script.ts";
import { abandonSpeculation, put, speculator } from "./speculators.ts";
import { avoiding, holdBack, startWrite } from "./stalled.ts";

const WAYS = { "an accept": abandon, "a speculation": abandonSpeculation };
const HAS_VALUE = "value IS NOT NULL";

test.for(Object.keys(WAYS))("a pending row is unsettled after a restart, if it came by %s", async (way) => {
  const script = await scenario({ replicas: 3 }, NO_UPKEEP);
  const [a, , c] = script.nodes;
  await script.store.put("k", "old");
  await WAYS[way](script, "k", put("unfinished"), { reaching: [a] });
  a.restart();
  expect(await readWithout(script, "k", c)).toBe("unfinished");
  expect(await readWithout(script, "k", a)).toBe("unfinished");
});

test.for(Object.keys(WAYS))("a purge spares a delete that is still pending, if it came by %s", async (way) => {
  const script = await scenario({ replicas: 3 }, { clientReceiptMs: 0, purgeAtKeys: 1, noticeWaitMs: 60_000 });
  const { store, world, nodes, sleep, epoch } = script;
  await store.put("k", "old");
  await store.put("garbage", "a reason to purge");
  await store.delete("garbage");
  await WAYS[way](script, "k", { kind: "delete" }, { reaching: [nodes[2]] });
  await store.check();
  expect(epoch().purge.epoch).toBe(1);
  await sleep(5000);
  expect(nodes.map((node) => rowsAt(world, node))).toEqual([1, 1, 1]);
});

describe("a write is passed on to a replica that lacks it", () => {
  test("when its notice does not say that it is everywhere", async () => {
    const script = await scenario({ replicas: 3 });
    const c = script.nodes[2];
    await avoiding(script, c).put("k", "v");
    await script.sleep(3000);
    expect(rowsAt(script.world, c, HAS_VALUE)).toBe(1);
  });

  test("when its notice is lost", async () => {
    const script = await scenario({ replicas: 3 });
    const c = script.nodes[2];
    hinder(script.world, { type: "settle" });
    await avoiding(script, c).put("k", "v");
    await script.sleep(4000);
    expect(rowsAt(script.world, c, HAS_VALUE)).toBe(1);
  });

  test("when that replica answered the accept with a refusal", async () => {
    const script = await scenario({ replicas: 3 });
    const { world, sleep } = script;
    const [a, b, c] = script.nodes;
    const writer = newRouter(world);
    holdBack(world, writer, "accept", 100);
    const { result } = startWrite(world, "k", put("v"), writer);
    await untilSent(world, writer, "accept");
    // A rival leaves a promise at c alone, and dies.
    const rival = newRouter(world, "weur");
    hinder(world, { from: [rival], to: [a, b] });
    startWrite(world, "k", put("never"), rival);
    rival.restart();
    expect(await result()).toMatchObject({ kind: "written" });
    expect(rowsAt(world, c, HAS_VALUE)).toBe(0);
    await sleep(3000);
    expect(rowsAt(world, c, HAS_VALUE)).toBe(1);
  });
});

test("a joiner is carried the writes that were everywhere before it came", async () => {
  const script = await scenario({ replicas: ["enam", "wnam", "weur"] }, NO_UPKEEP);
  const { store, redeclare, epoch, coldRouter } = script;
  await (await speculator(script)).put("k", "v");
  await script.sleep(100);
  redeclare({ replicas: ["eeur", "apac", "oc"] });
  await store.check();
  expect(epoch().replicas.map(({ region }) => region)).toEqual(["eeur", "apac", "oc"]);
  expect(await coldRouter().get("k")).toBe("v");
});

test.for([{}, TWO_ROUNDS])("a write that reaches every replica sets no alarm, under %j", async (tuning) => {
  const script = await scenario({ replicas: 3 }, tuning);
  const { world, sleep } = script;
  await sleep(5000);
  let alarms = 0;
  world.observe({ rang: () => void alarms++ });
  for (const value of ["new", "replaced"]) await (await speculator(script)).put("k", value);
  await sleep(60_000);
  expect(alarms).toBe(0);
  expect([...world.nodes.values()].filter(({ hasAlarm }) => hasAlarm)).toEqual([]);
});
