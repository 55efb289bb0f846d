import { type Epoch, seated } from "../../epochs/epoch.ts";
import type { NodeHost } from "../../network/host.ts";
import { ballotIn } from "../../network/views.ts";
import { askTheTime } from "../../proposer/checks.ts";
import { Job } from "../../proposer/job.ts";
import type { Session } from "../../proposer/session.ts";
import { cleanUp } from "../../store/transactions/clean-up.ts";
import { runPastIntents } from "../../store/transactions/intents.ts";
import { isTransactionKey } from "../../values/keys.ts";
import type { Records } from "./records.ts";
import { HEAD, needsRound, type Slot } from "./rows.ts";

/** Users' keys and Coterie's own each get a page, so that a backlog of one kind never holds up the other. */
const KINDS = ["+key < x'ff'", "+key >= x'ff'"];

export function nextDueMs(host: NodeHost): number | null {
  const [row] = host.sql.run<{ due_ms: number }>(
    "SELECT due_ms FROM records WHERE due_ms IS NOT NULL ORDER BY due_ms LIMIT 1",
  );
  return row?.due_ms ?? null;
}

/**
 * Finishes what nobody else will: expired values, and the intents, marks, tombstones and transaction records that
 * routers left behind. The replica acts as one more router, so a sweep needs no rules of its own. It takes a few rounds
 * however many keys are due, so it keeps pace by taking more at once. False if it achieved nothing.
 */
export async function sweep(session: Session, epoch: Epoch, records: Records, byMs: number): Promise<boolean> {
  const { host } = session;
  const due = KINDS.flatMap((kind) =>
    records.select(HEAD, `due_ms <= ? AND ${kind} ORDER BY due_ms LIMIT +?`, byMs, host.tuning.sweepKeys),
  );
  if (due.length === 0) return true;
  host.trace("sweep.ran");
  const isAlone = seated(epoch.replicas).length === 1;
  if (isAlone && !session.memory.clock.isChecked(host.now())) await askTheTime(session, epoch.shard);
  const jobs = due.filter((slot) => !isTransactionRecord(slot)).map(visit);
  const recordKeys = due.filter(isTransactionRecord).map(({ key }) => key);
  const [{ finished, untried }] = await Promise.all([cleanUp(session, recordKeys), runPastIntents(session, jobs)]);

  // What has not changed here yet, propagation will bring. Until then it must not keep the alarm ringing.
  // The jitter parts replicas whose sweeps have got in each other's way.
  const againMs = Math.round(host.now() + host.tuning.abandonedMs * (1 + host.random()));
  for (const { key, view } of due) {
    const slot = untried.has(key) ? null : records.get(key);
    if (slot !== null && ballotIn(slot.view) === ballotIn(view)) records.annotate(slot, {}, slot.promise, againMs);
  }
  return finished > 0 || jobs.some(({ results }) => results !== null);
}

function isTransactionRecord({ key, view }: Slot): boolean {
  return isTransactionKey(key) && Boolean(view.record?.entry) && !view.mark;
}

function visit({ key, view }: Slot): Job {
  return new Job(key, [{ kind: "check", condition: null }], { start: needsRound(view) ? "insisting" : "reading" });
}
