import { namesOf, ruleOf, seated } from "../../protocol/epochs/epoch.ts";
import { shardOf } from "../../protocol/values/keys.ts";
import { Client, get } from "./client.ts";
import { garbage, rowCount } from "./inspection.ts";
import type { Step } from "./ledger.ts";
import type { Stage } from "./stage.ts";
import { isDefinite, type Outcome } from "./translate.ts";
import { freshPut } from "./workloads/single-keys.ts";
import { SimRouter } from "./world/sim-router.ts";

// What is demanded of a store that has healed, converged and gone quiet.

const MINUTE_MS = 60_000;
const MOST_PURGES = 3;

function coldClient(stage: Stage): Client {
  return new Client(stage, new SimRouter(stage.world, "router-cold", stage.config.replicas[0], stage.config));
}

const unanswered = (steps: readonly Step[], outcomes: readonly Outcome[]): string[] =>
  steps.flatMap(({ key }, index) => (isDefinite(outcomes[index]) ? [] : key));

/** Such a quorum cannot write back, so every record must be known to be settled wherever it is. */
export async function readFromBareQuorums(stage: Stage): Promise<void> {
  const { world, random, census, ledger, config, report } = stage;
  for (let shard = 0; shard < config.shards; shard++) {
    const epoch = census.latest(shard);
    const names = namesOf(seated(epoch.replicas));
    const reads = [...ledger.histories.keys()].filter((key) => shardOf(key, config.shards) === shard).map(get);
    for (let left = 3; left > 0 && reads.length > 0; left--) {
      const quorum = ruleOf(epoch).pickRead(random.shuffled(names), random.next);
      if (quorum === null || ruleOf(epoch).canWrite(new Set(quorum))) continue;
      stage.count("reads from a quorum that cannot write");
      world.observer.noted?.(`FAULT only ${quorum} answer`);
      const away = names.filter((name) => !quorum.includes(name));
      const end = world.network.obstruct(({ to }) => (away.includes(to.name) ? "error" : undefined));
      const unread = unanswered(reads, await coldClient(stage).batch(reads));
      end();
      if (unread.length > 0) return report("liveness", `the read quorum ${quorum} cannot serve ${unread}`);
    }
  }
}

/** Time and cron must remove every row that holds no value. Register mode must keep its tombstones. */
export async function collectGarbage(stage: Stage): Promise<void> {
  const { world, plan, census, config, report } = stage;
  const { clientReceiptMs, purgeAfterMs, purgeEveryMs } = world.tuning;
  const epochs = () => Array.from({ length: config.shards }, (_, shard) => census.latest(shard));
  const rows = (): number => epochs().reduce((total, epoch) => total + rowCount(world, epoch), 0);
  const before = rows();
  let left: string[] = [];
  for (let purges = 0; purges < MOST_PURGES && (purges === 0 || left.length > 0); purges++) {
    await world.clock.sleep(clientReceiptMs + purgeAfterMs + purgeEveryMs + 2 * plan.skewMs);
    world.observer.noted?.("cron fires");
    await world.routers[0].request((store) => store.cron());
    await world.clock.sleep(MINUTE_MS);
    left = epochs().flatMap((epoch) => garbage(world, epoch));
  }
  stage.count("rows of garbage collected", before - rows());
  if (left.length > 0) report("liveness", `garbage outlasts ${MOST_PURGES} chances to purge: ${left.slice(0, 3)}`);
  if (config.mode === "register" && rows() < before) report("safety", "a store in register mode has dropped rows");
}

/** A time from the future that stayed in a key or an epoch would make these doubt their receipts for a year. */
export async function demandNoLastingHarm(stage: Stage): Promise<void> {
  const { world, plan, ledger, report } = stage;
  await world.clock.sleep(world.tuning.resendSlackMs + 2 * plan.skewMs + MINUTE_MS);
  const touches = [...ledger.histories.keys()]
    .map((key): Step => ({ key, input: { kind: "touch" } }))
    .filter((step) => !ledger.isTangled(step));
  const [fresh] = ledger.declare("afterwards", 1);
  const put = (): Step[] => [{ key: fresh, input: freshPut(stage) }];
  const resent = [...touches, ...put()];
  const doubted = unanswered(resent, await coldClient(stage).once(resent, 100));
  if (doubted.length > 0) report("liveness", `with every clock right, a resend to ${doubted} gets no answer`);
  const [outcome] = await coldClient(stage).transact([], put());
  if (!isDefinite(outcome)) report("liveness", `with every clock right, a transaction ends as "${outcome.kind}"`);
  await world.clock.sleep(MINUTE_MS);
}
