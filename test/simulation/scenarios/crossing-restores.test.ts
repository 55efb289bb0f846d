import { describe, expect, test } from "vitest";
import { outcomeOf } from "../translate.ts";
import { backupBy, restoreBy } from "./backups.ts";
import { hinder, NO_UPKEEP } from "./mishaps.ts";
import { newRouter, op } from "./script.ts";
import { abandonSpeculation, append } from "./speculators.ts";
import { growing, KEYS, MOVES, STAYS, valuesIn } from "./splits.ts";

const FACTS = { id: "backup", mode: "consensus", lastVersion: null };

async function linesOfEveryKey() {
  const source = await growing();
  await source.fill();
  const backup = backupBy(source.store);
  await backup.finish();
  return backup.lines;
}

const stagesIn = ({ epochs }) => epochs().map(({ restore }) => restore?.stage ?? "open");

/** Loses the requests that would take the second shard to this stage, until the returned function is called. */
const keepSecondShardFrom = ({ world }, stage) =>
  world.network.obstruct(({ request }) =>
    request?.shard === 1 && request.amendment?.restore?.stage === stage ? "error" : undefined,
  );

/** Begins a restore that the script does not wait for. `answer` lets time pass until it has one. */
function startBegin({ world }, delayMs) {
  const router = newRouter(world);
  world.network.obstruct((trip) => ([trip.from, trip.to].includes(router) ? delayMs(trip) : undefined));
  const answer = router.request((store) => store.beginRestore(FACTS));
  return { router, answer: () => world.clock.finish(answer) };
}

describe("a restore keeps the line of a key whose delete was never settled", () => {
  async function emptied(shards) {
    const script = await growing({ shards }, NO_UPKEEP);
    hinder(script.world, { type: "settle" });
    await script.store.put(STAYS, "before");
    await abandonSpeculation(script, STAYS, { kind: "delete" }, { reaching: script.nodes });
    return script;
  }

  test("when it is run again with only some shards loading", async () => {
    const lines = await linesOfEveryKey();
    const script = await emptied(2);
    const heal = keepSecondShardFrom(script, "loading");
    await expect(restoreBy(script.coldRouter(), lines).begin()).rejects.toThrow();
    expect(stagesIn(script)).toEqual(["loading", "closed"]);
    heal();
    await restoreBy(script.coldRouter(), lines).run();
    expect(await valuesIn(script.coldRouter())).toEqual(KEYS);
  });

  test("when an earlier run is still looking whether the store is empty", async () => {
    const lines = await linesOfEveryKey();
    const script = await emptied(1);
    const untilMs = script.world.clock.nowMs + 2000;
    const slow = startBegin(script, ({ request: { type, restores } }) =>
      type === "read" && restores === FACTS.id ? Math.max(0, untilMs - script.world.clock.nowMs) : undefined,
    );
    await script.sleep(1000);
    const restore = restoreBy(script.coldRouter(), lines);
    expect(stagesIn(script)).toEqual(["closed"]);
    await restore.begin();
    await slow.answer();
    await restore.load();
    await restore.finish();
    expect(await valuesIn(script.coldRouter())).toEqual(KEYS);
  });
});

test.for([
  ["announced", ["announced", "open"]],
  ["closed", ["closed", "announced"]],
])(
  "a restore loads no shard while a child that it has not seen is open, and the parent is %s",
  async ([stage, stages]) => {
    const lines = await linesOfEveryKey();
    const script = await growing();
    const slow = startBegin(script, ({ request, isReply }) =>
      request.amendment?.restore.stage === stage && !isReply ? 900 : undefined,
    );
    await script.sleep(200);
    await script.grow(2);
    // Another run takes the parent to that stage, and gets no further.
    const heal = keepSecondShardFrom(script, stage);
    await expect(restoreBy(script.coldRouter(), lines).begin()).rejects.toThrow();
    await slow.answer();
    expect(stagesIn(script)).toEqual(stages);
    heal();
    await restoreBy(script.coldRouter(), lines).run();
    expect(await valuesIn(script.coldRouter())).toEqual(KEYS);
  },
);

test("a restore says what to do about a write that came between its runs, when a shard is loading", async () => {
  const lines = await linesOfEveryKey();
  const script = await growing({ shards: 2 });
  const { store, coldRouter, sleep } = script;
  const refused = startBegin(script, ({ request: { amendment, shard }, isReply }) => {
    if (!amendment || isReply) return undefined;
    if (amendment.restore) return amendment.restore.stage === "closed" ? 500 : undefined;
    return shard === 1 ? 30_000 : undefined;
  });
  await sleep(300);
  await store.put(STAYS, "mine");
  await refused.answer();
  await store.delete(STAYS);
  const heal = keepSecondShardFrom(script, "loading");
  await expect(restoreBy(coldRouter(), lines).begin()).rejects.toThrow();
  heal();
  // The first run's request to open the second shard comes at last.
  await sleep(60_000);
  expect(stagesIn(script)).toEqual(["loading", "open"]);

  await store.put(MOVES, "mine");
  await expect(restoreBy(coldRouter(), lines).begin()).rejects.toThrow("Save what was written");
  expect(await store.get(MOVES)).toBe("mine");
  await store.delete(MOVES);
  await restoreBy(coldRouter(), lines).run();
  expect(await valuesIn(coldRouter())).toEqual(KEYS);
});

test("a restore ends though a shard that it had opened has split", async () => {
  const lines = await linesOfEveryKey();
  const script = await growing({ shards: 2 });
  const heal = keepSecondShardFrom(script, "done");
  await expect(restoreBy(script.store, lines).run()).rejects.toThrow();
  await script.grow(4);
  expect(stagesIn(script)).toEqual(["done", "loading", "done"]);
  heal();
  await restoreBy(script.coldRouter(), lines).run();
  await script.store.check();
  expect([script.counts(), await valuesIn(script.coldRouter())]).toEqual([[4, 4, 4, 4], KEYS]);
});

test("a restored key that moves keeps its version, and its next is later", async () => {
  const lines = await linesOfEveryKey();
  const { store, grow } = await growing({ localReads: true });
  await restoreBy(store, lines).run();
  await grow(2);
  const { version } = lines.find(({ key }) => key === MOVES);
  const written = await store.send(MOVES, {
    kind: "put",
    value: "new",
    condition: { kind: "version", oneOf: [version] },
  });
  expect(written.version > version).toBe(true);
});

test("a transaction does not read one key from before a restore and another from after it", async () => {
  const lines = await linesOfEveryKey();
  const { world, store, sitesOf, coldRouter, sleep } = await growing({ shards: 2 });
  const router = newRouter(world);
  const resume = hinder(world, { from: [router], to: sitesOf(1) }, "silence");
  const ops = [op(STAYS, { kind: "get" }), op(MOVES, append("+"))];
  const answer = router.request((one) => one.transact({ checks: [], ops }));
  await sleep(200);
  // Its messages would otherwise be refused while the store is closed.
  const unmute = hinder(world, { from: [router] }, "silence");
  await restoreBy(store, lines).run();
  resume();
  unmute();
  const { results } = await world.clock.finish(answer);
  expect([outcomeOf(results[0]).value, await coldRouter().get(MOVES)]).toEqual([STAYS, `${MOVES}+`]);
});
