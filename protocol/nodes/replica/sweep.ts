import type { Epoch } from "../../epochs/epoch.ts";
import type { NodeHost } from "../../network/host.ts";
import { ballotIn } from "../../network/views.ts";
import { Job } from "../../proposer/job.ts";
import type { RouterMemory } from "../../proposer/memory.ts";
import { Session } from "../../proposer/session.ts";
import { cleanUp } from "../../store/transactions/decisions.ts";
import { runPastIntents } from "../../store/transactions/intents.ts";
import { isTransactionKey } from "../../values/keys.ts";
import type { Records } from "./records.ts";
import { HEAD, type Slot } from "./rows.ts";

/** A transaction may touch every shard, so few are finished at a time, to stay inside the limit on calls. */
const CALLS_PER_SWEEP = 400;

export function nextDueMs(host: NodeHost): number | null {
  const [row] = host.sql.run<{ due_ms: number }>(
    "SELECT due_ms FROM records WHERE due_ms IS NOT NULL ORDER BY due_ms LIMIT 1",
  );
  return row?.due_ms ?? null;
}

/**
 * Finishes what nobody else will: expired values, and the intents, marks, tombstones and transaction records that
 * routers left behind. The replica acts as one more router, so a sweep needs no rules of its own. False if
 * it achieved nothing.
 */
export async function sweep(
  host: NodeHost,
  records: Records,
  memory: RouterMemory,
  epoch: Epoch,
  byMs: number,
): Promise<boolean> {
  const due = records.select(HEAD, "due_ms <= ? ORDER BY due_ms LIMIT +?", byMs, host.tuning.sweepKeys);
  if (due.length === 0) return true;
  host.trace("sweep.ran");
  memory.learn(epoch);
  const session = Session.start(epoch.config, host, memory);
  const isRecord = ({ key, view }: Slot): boolean => isTransactionKey(key) && Boolean(view.record?.entry) && !view.mark;

  // Each intent costs calls of its own.
  const visited = due.filter((slot) => !isRecord(slot) && !slot.view.record?.intent);
  visited.push(...due.filter(({ view }) => view.record?.intent).slice(0, 16));
  const jobs = visited.map(({ key, view }) => {
    // Only a fresh round gets rid of a mark, or settles a tombstone everywhere.
    const needsRound = view.mark || (view.record?.entry === null && !view.record.intent);
    return new Job(key, [{ kind: "check", condition: null }], { start: needsRound ? "insisting" : "reading" });
  });
  await runPastIntents(session, jobs);

  const finished = due
    .filter(isRecord)
    .slice(0, Math.max(1, Math.floor(CALLS_PER_SWEEP / (10 * epoch.config.shards + 10))));
  const recordKeys = finished.map(({ key }) => key);
  const cleaned = await cleanUp(session.renewed(), recordKeys);

  // What has not changed here yet, propagation will bring. Until then it must not keep the alarm ringing.
  // The jitter parts replicas whose sweeps have got in each other's way.
  const againMs = Math.round(host.now() + host.tuning.abandonedMs * (1 + host.random()));
  for (const { key, view } of [...visited, ...finished]) {
    const slot = records.get(key);
    if (slot === null || ballotIn(slot.view) !== ballotIn(view)) continue;
    records.annotate(slot, {}, slot.promise, againMs);
  }
  return cleaned > 0 || jobs.some(({ results }) => results !== null);
}
