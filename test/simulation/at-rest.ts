import { type Epoch, namesOf, ruleOf, seated } from "../../protocol/epochs/epoch.ts";
import { calmDown } from "./calm.ts";
import { Client, get } from "./client.ts";
import { forgottenMs, garbage, rowCount } from "./inspection.ts";
import type { Step } from "./ledger.ts";
import type { Stage } from "./stage.ts";
import { isDefinite, type Outcome } from "./translate.ts";
import { freshPut } from "./workloads/single-keys.ts";
import { SimRouter } from "./world/sim-router.ts";

// What is demanded of a store that has healed, converged and gone quiet.

const MINUTE_MS = 60_000;
const MOST_PURGES = 3;
const AGE_MS = 100;
const BATCH_KEYS = 6;
const COLD = "router-cold";

function coldClient(stage: Stage): Client {
  return new Client(stage, new SimRouter(stage.world, COLD, stage.config.replicas[0], stage.config));
}

/** With shrunken pages each key takes rounds of its own, and one long batch would run out of time. */
async function inShortBatches(steps: readonly Step[], send: (some: Step[]) => Promise<Outcome[]>): Promise<Outcome[]> {
  const starts = [...steps.keys()].filter((index) => index % BATCH_KEYS === 0);
  return (await Promise.all(starts.map((start) => send(steps.slice(start, start + BATCH_KEYS))))).flat();
}

const unanswered = (steps: readonly Step[], outcomes: readonly Outcome[]): string[] =>
  steps.flatMap(({ key }, index) => (isDefinite(outcomes[index]) ? [] : key));

/** The keys that a cold router cannot read from these replicas alone. */
async function unreadFrom(stage: Stage, quorum: readonly string[], reads: readonly Step[]): Promise<string[]> {
  const { world } = stage;
  world.observer.noted?.(`FAULT a cold router reaches only ${quorum}, and the coordinators`);
  // The nodes still reach one another, since the read may set off a purge whose seal would otherwise stay.
  const end = world.network.obstruct(({ from, to }) =>
    from.name === COLD && !quorum.includes(to.name) && !to.name.includes("/coordinator-") ? "error" : undefined,
  );
  const client = coldClient(stage);
  const unread = unanswered(reads, await inShortBatches(reads, (some) => client.batch(some)));
  end();
  return unread;
}

/** Such a quorum cannot write back, so every record must be known to be settled wherever it is. */
export async function readFromBareQuorums(stage: Stage): Promise<void> {
  const { random, census, ledger, report } = stage;
  for (const shard of census.shards) {
    const epoch = census.latest(shard);
    const names = namesOf(seated(epoch.replicas));
    const reads = [...ledger.histories.keys()].filter((key) => census.shardOf(key) === shard).map(get);
    for (let left = 3; left > 0 && reads.length > 0; left--) {
      const quorum = ruleOf(epoch).pickRead(random.shuffled(names), random.next);
      if (quorum === null || ruleOf(epoch).canWrite(new Set(quorum))) continue;
      stage.count("reads from a quorum that cannot write");
      const { number } = census.latest(shard);
      let unread = await unreadFrom(stage, quorum, reads);
      // A purge that is finished in haste may drop a slow replica. The rest must not serve, so the demand waits for it.
      if (unread.length > 0 && !census.since(shard, number).every((later) => isReadQuorum(later, quorum))) {
        stage.count("read quorums that lost a member meanwhile");
        const fault = await calmDown(stage);
        if (fault !== undefined) return report("liveness", fault);
        unread = await unreadFrom(stage, quorum, reads);
      }
      if (unread.length > 0) return report("liveness", `the read quorum ${quorum} cannot serve ${unread}`);
    }
  }
}

const isReadQuorum = (epoch: Epoch, names: readonly string[]): boolean =>
  ruleOf(epoch).canRead(new Set(namesOf(seated(epoch.replicas)).filter((name) => names.includes(name))));

/** Time and cron must remove every row that holds no value. Register mode must keep its tombstones. */
export async function collectGarbage(stage: Stage): Promise<void> {
  const { world, plan, census, config, report } = stage;
  const { clientReceiptMs, purgeAfterMs, purgeEveryMs } = world.tuning;
  const epochs = () => census.epochs;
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
  const { world, plan, ledger, census, report } = stage;
  const { resendSlackMs, clientReceiptMs } = world.tuning;
  const [fresh] = ledger.declare("afterwards", 1);
  const touches = [...ledger.histories.keys()]
    .map((key): Step => ({ key, input: { kind: "touch" } }))
    .filter((step) => !ledger.isTangled(step));
  const put: Step = { key: fresh, input: freshPut(stage) };
  const horizonMs = (): number => Math.max(...census.epochs.map(({ purge }) => purge.beforeMs));

  /** A time from the future would have stopped the commit. So one that took effect has only lost its answer to the sweep. */
  async function outlivedItsRecord(tookMs: number): Promise<boolean> {
    return tookMs > clientReceiptMs && (await coldClient(stage).one(fresh, { kind: "get" })).kind === "found";
  }

  const forgottenOf = (key: string): number => forgottenMs(world, census.latest(census.shardOf(key)), key);

  /** A time from the future stands still. So a key that has just dropped a receipt of today's has only been too quick. */
  function outlivedItsReceipt(key: string, beforeMs: number, tookMs: number): boolean {
    const afterMs = forgottenOf(key);
    return tookMs > clientReceiptMs && beforeMs < afterMs && afterMs <= world.wallClockMs(plan.skewMs);
  }

  async function demand(what: string, steps: readonly Step[], send: (client: Client) => Promise<Outcome[]>) {
    await world.clock.sleep(resendSlackMs + 2 * plan.skewMs + MINUTE_MS);
    const [beforeMs, startMs] = [horizonMs(), world.clock.nowMs];
    const forgotten = Object.fromEntries(steps.map(({ key }) => [key, forgottenOf(key)]));
    const doubted = unanswered(steps, await send(coldClient(stage)));
    const tookMs = world.clock.nowMs - startMs;
    if (doubted.length === 0) return;
    // Where receipts are kept more briefly than a try looks back, a purge during the request is a true cause of doubt.
    const isOvertaken =
      horizonMs() !== beforeMs && clientReceiptMs <= resendSlackMs + AGE_MS + 2 * plan.skewMs + world.tuning.deadlineMs;
    if (isOvertaken) stage.count("answers waived: a purge overtook the request");
    else if (await outlivedItsRecord(tookMs)) stage.count("answers waived: the record expired");
    else if (doubted.every((key) => outlivedItsReceipt(key, forgotten[key], tookMs)))
      stage.count("answers waived: the receipt expired");
    else report("liveness", `with every clock right, ${what} to ${doubted} gets no answer`);
  }

  await demand("a resend", touches, (client) => inShortBatches(touches, (some) => client.once(some, AGE_MS)));
  // One write alone would need no record.
  const steps = [put, get(put.key)];
  await demand("a transaction", steps, (client) => client.transact([], steps));
  if (horizonMs() > world.wallClockMs(plan.skewMs)) report("liveness", "the last purge lies in the future");
  await world.clock.sleep(MINUTE_MS);
}
