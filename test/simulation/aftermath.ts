import { collectGarbage, demandNoLastingHarm, readFromBareQuorums } from "./at-rest.ts";
import { Client, get, serve } from "./client.ts";
import { recoverAtRest, startAfresh } from "./disaster.ts";
import { hasDeclaredShape, untidiness } from "./inspection.ts";
import type { Step } from "./ledger.ts";
import { describeEpoch } from "./narrator.ts";
import type { Stage } from "./stage.ts";
import type { Outcome } from "./translate.ts";
import type { Workload } from "./workloads/workload.ts";

const MINUTE_MS = 60_000;

const MOST_CRONS = 20;

/**
 * Demands that a healed store serves with no help, regains its shape by cron alone, converges, cleans up and goes
 * quiet. Returns what each key holds in the end, or null if that cannot be known.
 */
export async function aftermath(stage: Stage, workloads: readonly Workload[]): Promise<Map<string, Outcome> | null> {
  const { world, plan, random, ledger, census, report } = stage;
  const client = new Client(stage);
  const reads = [...ledger.histories.keys()].map(get);
  const probes = ledger.declare("probe", 2 * stage.config.shards - 1);
  const writes = probes.map((key): Step => ({ key, input: { kind: "put", value: "probe" } }));

  // Reads repair what they meet, so half of the runs leave all repair to the background.
  const fault =
    (await serve(client, random.chance(0.5) ? [...writes, ...reads] : writes)).fault ??
    (await regainShape(stage)) ??
    (await rest(stage)) ??
    (stage.lossMs === null ? undefined : await startAfresh(stage));
  if (fault !== undefined) {
    // A wipe can hit a node just as a coordinator, unseen, makes it indispensable. Safety must hold even then.
    if (census.canSurvive || stage.lossMs !== null) report("liveness", fault);
    else census.tally["runs wiped beyond repair"]++;
    return null;
  }
  for (const shard of census.shards) {
    for (const untidy of untidiness(world, census.latest(shard))) report("liveness", untidy);
  }
  await readFromBareQuorums(stage);
  if (plan.collectsGarbage || plan.wrongClock !== null) await collectGarbage(stage);
  if (plan.wrongClock !== null && plan.config.mode === "consensus") await demandNoLastingHarm(stage);
  for (const workload of workloads) await workload.finale?.();
  if (plan.disaster === "at rest") await recoverAtRest(stage);
  const last = await serve(client, reads);
  if (last.fault !== undefined) report("liveness", last.fault);
  // A watcher is promised the last state, but not at once: the last purge may just have reset it.
  await world.clock.sleep(MINUTE_MS);
  return last.fault === undefined ? last.outcomes : null;
}

async function regainShape({ world, census, config }: Stage): Promise<string | undefined> {
  let misshapen = 0;
  for (let crons = 0; crons < MOST_CRONS; crons++) {
    // By now the last late message has arrived, and with it the last request for an older declaration.
    await world.clock.sleep(MINUTE_MS);
    world.observer.noted?.("cron fires");
    await world.routers[0].request((store) => store.cron());
    misshapen = census.shards.find((shard) => !hasDeclaredShape(census, config, shard)) ?? -1;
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
