import type { Epoch } from "../../protocol/epochs/epoch.ts";
import { Client, get, serve } from "./client.ts";
import type { Step } from "./ledger.ts";
import type { Load } from "./load.ts";
import type { Stage } from "./stage.ts";
import { heal } from "./storm.ts";
import type { Outcome } from "./translate.ts";
import { freshPut } from "./workloads/single-keys.ts";
import type { SimNode } from "./world/sim-node.ts";

const MINUTE_MS = 60_000;
const MOST_RECOVERS = 4;

/** The store has converged, so a lone survivor holds everything and `recover` may lose nothing. */
export async function recoverAtRest(stage: Stage): Promise<void> {
  const { world, random, census } = stage;
  world.observer.noted?.("FAULT all but one node of each shard are wiped");
  census.expectsRecovery = true;
  for (const shard of census.shards) {
    const { replicas, voters } = census.latest(shard);
    for (const site of [...random.shuffled(replicas).slice(1), ...voters]) world.node(site).wipe();
  }
  await world.routers[0].request((store) => store.recover());
  await world.clock.sleep(MINUTE_MS);
}

/** One replica of each shard misses the last writes, and then is the only one left. This also heals the store. */
export async function recoverInStorm(stage: Stage, load: Load): Promise<void> {
  const { world, random, census, ledger } = stage;
  const drawSurvivor = ({ replicas }: Epoch): string => random.pick(replicas).name;
  const { shards } = census;
  const survivors = census.epochs.map(drawSurvivor);
  world.observer.noted?.(`FAULT ${survivors} are cut off, and will be the only survivors`);
  world.network.obstruct(({ from, to }) =>
    survivors.includes(from.name) || survivors.includes(to.name) ? "error" : undefined,
  );
  await load.flurry();
  await world.clock.sleep(random.spread(10, 2000));
  stage.phase = "siege";
  await load.done;

  world.observer.noted?.("FAULT every other replica and witness is wiped");
  survivors.push(...census.epochs.filter(({ shard }) => !shards.includes(shard)).map(drawSurvivor));
  const isDoomed = ({ name, site }: SimNode): boolean =>
    (site.role === "replica" || site.role === "witness") && !survivors.includes(name);
  for (const node of [...world.nodes.values()].filter(isDoomed)) {
    census.lose(node.site);
    node.wipe();
  }
  census.expectsRecovery = true;
  ledger.close();
  stage.lossMs = world.clock.nowMs;
  heal(stage);
  // An operator looks at the status, and tries again while a shard is down.
  for (let left = MOST_RECOVERS; left > 0; left--) {
    await world.routers[0].request((store) => store.recover());
    const failures = await world.clock.sleep(5000).then(() => world.routers[0].request((store) => store.cron()));
    if (failures?.length === 0) break;
  }
  stage.count(census.recovered.size > 0 ? "recoveries in a storm" : "disasters that left a quorum");
}

/** Takes whatever a recovered store holds as the start of a new history, and writes on top of it. */
export async function startAfresh(stage: Stage): Promise<string | undefined> {
  const { world, ledger, random, config, report } = stage;
  const keys = [...ledger.histories.keys()];
  const client = new Client(stage);
  const held = await serve(client, keys.map(get));
  if (held.fault !== undefined) return held.fault;
  ledger.reopen(held.outcomes);

  // The rest stay as they are, for a watcher that was told of a lost write to be caught with it.
  const writes = keys.filter(() => random.chance(0.3)).map((key): Step => ({ key, input: freshPut(stage) }));
  const written = await serve(client, writes);
  for (const [key, outcome] of config.mode === "consensus" ? written.outcomes : []) {
    const older = ledger.closed.get(key)?.find(({ output }) => versionOf(output) >= versionOf(outcome));
    if (older)
      report("safety", `"${key}" was at ${versionOf(older.output)}, and is recovered to ${versionOf(outcome)}`);
  }
  await world.clock.sleep(MINUTE_MS);
  return written.fault;
}

function versionOf(outcome: Outcome | undefined): string {
  return (outcome && "version" in outcome && outcome.version) || "";
}
