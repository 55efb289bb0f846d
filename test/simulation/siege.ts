import type { TraceEvent } from "../../protocol/network/trace.ts";
import { Client, get } from "./client.ts";
import { FAULTS, type FaultName } from "./faults.ts";
import { keysWithIntents } from "./inspection.ts";
import type { Step } from "./ledger.ts";
import { describeEpoch } from "./narrator.ts";
import { type Owed, owed } from "./oracle.ts";
import type { Stage } from "./stage.ts";
import { isDefinite } from "./translate.ts";
import { freshPut } from "./workloads/single-keys.ts";
import { CALM } from "./world/network.ts";
import type { SimRouter } from "./world/sim-router.ts";

/** Time for a request that meets the fault unprepared to run out, and for another to follow it. */
const SERVE_WITHIN_MS = 20_000;
const RETRY_MS = 250;

const STEPS: readonly TraceEvent[] = [
  "epoch.polled",
  "epoch.warmed",
  "epoch.sealed",
  "epoch.carried",
  "epoch.accepted",
];

const STANDING_FAULTS = {
  "link between replicas": 4,
  "coordinator's links": 3,
  "router's links": 1,
  "node down": 1,
  isolation: 1,
  "one-way partition": 0.5,
} satisfies Partial<Record<FaultName, number>>;

/** The faults in force stand still, and whoever still has a quorum must be served, with no healing and no cron. */
export async function siege(stage: Stage): Promise<void> {
  const { world, random } = stage;
  world.observer.noted?.("THE FAULTS STAND STILL");
  stage.phase = "siege";
  world.network.weather = CALM;
  world.overloadRate = 0;
  for (const end of stage.fitful) end();
  if (random.chance(0.5)) strike(stage);
  await demandService(stage);
  if (random.chance(0.4)) return;
  await strikeInMidChange(stage);
  await demandService(stage);
}

function strike(stage: Stage): void {
  const fault = FAULTS[stage.random.weighted(STANDING_FAULTS)](stage);
  if (fault !== null) stage.world.observer.noted?.(`FAULT ${fault.what}`);
}

/** A harmless edit to the declaration starts an epoch change under any rule. Writes go on, so there is data to carry. */
async function strikeInMidChange(stage: Stage): Promise<void> {
  const { world, random, plan } = stage;
  const router = random.pick(world.routers);
  const step = random.pick(STEPS);
  let isArmed = true;
  const writes: Promise<unknown>[] = [];
  world.observe({
    traced(_, event) {
      if (!isArmed || event !== step) return;
      isArmed = false;
      stage.count("sieges struck in mid-change");
      strike(stage);
    },
  });
  stage.config = { ...stage.config, replaceAfterSeconds: stage.config.replaceAfterSeconds + 1 };
  for (const each of world.routers) each.deploy(stage.config);
  const checked = router.request((store) => store.check());
  for (let left = 2; left > 0; left--) {
    await world.clock.sleep(random.spread(0.5, 5) * plan.latencyMs);
    const key = keyIn(stage, "siege", random.pick(stage.census.shards));
    writes.push(new Client(stage, router).one(key, freshPut(stage)));
  }
  await Promise.all([checked, ...writes]);
  isArmed = false;
}

async function demandService(stage: Stage): Promise<void> {
  const { world, random, census } = stage;
  for (const router of random.shuffled(world.routers).slice(0, 2)) {
    await demandOf(stage, router, random.pick(census.shards));
  }
}

async function demandOf(stage: Stage, router: SimRouter, shard: number): Promise<void> {
  const { world, random, ledger, census, report } = stage;
  const debt = owed(stage, router, shard);
  if (debt.service === "nothing") return stage.count(`siege demands waived: ${debt.why}`);
  stage.count(`siege demands for ${debt.service}`);

  // Only a key that was never written is sure to hold no unfinished write, which would need a write quorum.
  let left: Step[] = [get(keyIn(stage, "unwritten", shard))];
  if (debt.service === "reads and writes") {
    const key = keyIn(stage, "siege", shard);
    const others = random.chance(0.5) ? [...ledger.histories.keys()] : [key];
    left = [{ key, input: freshPut(stage) }, ...others.filter((one) => census.shardOf(one) === shard).map(get)];
  }
  const client = new Client(stage, router);
  const startMs = world.clock.nowMs;
  for (;;) {
    const outcomes = await client.batch(left);
    const isLate = world.clock.nowMs - startMs > SERVE_WITHIN_MS;
    if (!isLate) left = left.filter((_, index) => !isDefinite(outcomes[index]));
    if (left.length === 0) return;

    // A change that was under way may have ended in an epoch whose quorum is elsewhere.
    if (left.some(({ key }) => census.shardOf(key) !== shard)) return stage.count("siege demands that lapsed");
    const now = owed(stage, router, shard);
    if (now.service === "nothing" || (now.service === "reads" && debt.service !== "reads")) {
      return stage.count("siege demands that lapsed");
    }
    left = withoutExempt(stage, router, shard, now, left);
    if (left.length === 0) return;
    if (isLate) break;
    left = left.map((step) => (step.input.kind === "put" ? { ...step, input: freshPut(stage) } : step));
    await world.clock.sleep(RETRY_MS);
  }
  const what = left.map(({ key, input }) => `${input.kind} ${key}`);
  const where = describeEpoch(census.latest(shard));
  report("liveness", `${router.name} has a quorum of ${where} from ${Math.round(startMs)} ms, and waits for ${what}`);
}

/** The rounds that end a transaction run on the shard of its record, which may be any. */
function withoutExempt(stage: Stage, router: SimRouter, shard: number, debt: Owed, steps: readonly Step[]): Step[] {
  const { world, census } = stage;
  const isWhole = census.shards.every(
    (other) => other === shard || owed(stage, router, other).service === "reads and writes",
  );
  const held = isWhole ? [] : keysWithIntents(world, census.latest(shard));
  return steps.filter(({ key }) => {
    if ("except" in debt && debt.except.includes(key)) stage.count("siege keys waived: holders away");
    else if (held.includes(key)) stage.count("siege keys waived: transaction's shard away");
    else return true;
    return false;
  });
}

function keyIn({ ledger, census }: Stage, prefix: string, shard: number): string {
  let index = 0;
  while (census.shardOf(`${prefix}/${index}`) !== shard) index++;
  const key = `${prefix}/${index}`;
  if (!ledger.histories.has(key)) ledger.histories.set(key, []);
  return key;
}
