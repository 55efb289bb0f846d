import { Client, get } from "./client.ts";
import { hasDeclaredShape, untidiness } from "./inspection.ts";
import type { Step } from "./ledger.ts";
import { describeEpoch } from "./narrator.ts";
import type { Stage } from "./stage.ts";
import { isDefinite, type Outcome } from "./translate.ts";

const MINUTE_MS = 60_000;

/** The first tries may meet late messages and what dead routers left behind. */
const MOST_TRIES = 4;
const MOST_CRONS = 20;

/**
 * Demands that a healed store serves with no help, regains its shape by cron alone, converges, cleans up and goes
 * quiet. Returns what each key holds in the end, or null if that cannot be known.
 */
export async function aftermath(stage: Stage): Promise<Map<string, Outcome> | null> {
  const { world, plan, random, ledger, census, report } = stage;
  const client = new Client(stage);
  const reads = [...ledger.histories.keys()].map(get);
  const probes = ledger.declare("probe", 2 * plan.config.shards - 1);
  const writes = probes.map((key): Step => ({ key, input: { kind: "put", value: "probe" } }));

  // Reads repair what they meet, so half of the runs leave all repair to the background.
  const fault =
    (await serve(client, random.chance(0.5) ? [...writes, ...reads] : writes)).fault ??
    (await regainShape(stage)) ??
    (await rest(stage));
  if (fault !== undefined) {
    // A wipe can hit a node just as a coordinator, unseen, makes it indispensable. Safety must hold even then.
    if (census.canSurvive) report("liveness", fault);
    else census.tally["runs wiped beyond repair"]++;
    return null;
  }
  for (let shard = 0; shard < plan.config.shards; shard++) {
    for (const untidy of untidiness(world, census.latest(shard))) report("liveness", untidy);
  }
  if (plan.endsInDisaster) await loseQuorumAndRecover(stage);
  const last = await serve(client, reads);
  if (last.fault !== undefined) report("liveness", last.fault);
  return last.fault === undefined ? last.outcomes : null;
}

async function serve(client: Client, steps: readonly Step[]) {
  const outcomes = new Map<string, Outcome>();
  let left = steps;
  for (let tries = 0; tries < MOST_TRIES && left.length > 0; tries++) {
    for (const [index, outcome] of (await client.batch(left)).entries()) {
      if (isDefinite(outcome)) outcomes.set(left[index].key, outcome);
    }
    left = left.filter(({ key }) => !outcomes.has(key));
  }
  return {
    outcomes,
    fault: left.length > 0 ? `the healed store does not serve ${left.map(({ key }) => key)}` : undefined,
  };
}

/** The store has converged, so a lone survivor holds everything and `recover` may lose nothing. */
async function loseQuorumAndRecover({ world, random, census, config }: Stage): Promise<void> {
  world.observer.noted?.("FAULT all but one node of each shard are wiped");
  census.expectsRecovery = true;
  for (let shard = 0; shard < config.shards; shard++) {
    const { replicas, voters } = census.latest(shard);
    for (const site of [...random.shuffled(replicas).slice(1), ...voters]) world.node(site).wipe();
  }
  await world.routers[0].request((store) => store.recover());
  await world.clock.sleep(MINUTE_MS);
}

async function regainShape({ world, census, config }: Stage): Promise<string | undefined> {
  let misshapen = 0;
  for (let crons = 0; crons < MOST_CRONS; crons++) {
    // By now the last late message has arrived, and with it the last request for an older declaration.
    await world.clock.sleep(MINUTE_MS);
    world.observer.noted?.("cron fires");
    await world.routers[0].request((store) => store.cron());
    misshapen = [...Array(config.shards).keys()].findIndex((shard) => !hasDeclaredShape(census, config, shard));
    if (misshapen < 0) return undefined;
  }
  const epoch = census.latest(misshapen);
  return `${MOST_CRONS} crons leave shard ${misshapen} out of shape: ${epoch ? describeEpoch(epoch) : "not formed"}`;
}

/** Quiet is a minute without a call, watchers' included, and no alarm set. */
async function rest({ world, plan }: Stage): Promise<string | undefined> {
  let caller: string | undefined;
  world.observe({
    sent({ from, request }) {
      caller = `${from.name} still sends "${request.type}"`;
    },
  });
  // A time set by a fast clock is a long wait for a slow one.
  const untilMs = world.clock.nowMs + 15 * MINUTE_MS + 4 * plan.skewMs;
  for (;;) {
    caller = undefined;
    await world.clock.sleep(MINUTE_MS);
    const sleeper = world.nodes.values().find(({ hasAlarm }) => hasAlarm);
    if (caller === undefined && sleeper === undefined) return undefined;
    if (world.clock.nowMs > untilMs) return `the store does not go quiet: ${caller ?? `${sleeper?.name} has an alarm`}`;
  }
}
