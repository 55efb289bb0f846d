import { collectGarbage, demandNoLastingHarm, readFromBareQuorums } from "./at-rest.ts";
import { calmDown } from "./calm.ts";
import { Client, get, serve } from "./client.ts";
import { recoverAtRest, startAfresh } from "./disaster.ts";
import { untidiness } from "./inspection.ts";
import type { Step } from "./ledger.ts";
import type { Stage } from "./stage.ts";
import type { Outcome } from "./translate.ts";
import type { Workload } from "./workloads/workload.ts";

const MINUTE_MS = 60_000;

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
    (await calmDown(stage)) ??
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
