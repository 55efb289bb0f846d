import type { Epoch } from "../../epochs/epoch.ts";
import { owns } from "../../epochs/shares.ts";
import type { NodeHost } from "../../network/host.ts";
import type { View } from "../../network/messages.ts";
import { ballotIn } from "../../network/views.ts";
import { askTheTime } from "../../proposer/checks.ts";
import { Job } from "../../proposer/job.ts";
import type { Session } from "../../proposer/session.ts";
import { cleanUp } from "../../store/transactions/clean-up.ts";
import { runPastIntents } from "../../store/transactions/intents.ts";
import { VISIT } from "../../values/change.ts";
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
  ).filter(({ key }) => owns(epoch, key));
  if (due.length === 0) return true;
  host.trace("sweep.ran");
  // Otherwise each page of keys would waste a round, and then ask for itself.
  if (!(await askTheTime(session, epoch))) return false;
  const jobs = due.filter((slot) => !isTransactionRecord(slot)).map(visit);
  const recordKeys = due.filter(isTransactionRecord).map(({ key }) => key);
  const [{ finished, untried }] = await Promise.all([cleanUp(session, recordKeys), runPastIntents(session, jobs)]);

  // What has not changed here yet, propagation will bring. Until then it must not keep the alarm ringing.
  // The jitter parts replicas whose sweeps have got in each other's way.
  const againMs = Math.round(host.now() + host.tuning.abandonedMs * (1 + host.random()));
  for (const { key, view } of due) {
    const slot = untried.has(key) ? null : records.get(key);
    if (slot === null) continue;
    const isUnchanged = ballotIn(slot.view) === ballotIn(view);
    if (isUnchanged || hasOutlivedSweep(view, slot.view, byMs)) records.annotate(slot, {}, slot.promise, againMs);
  }
  return finished > 0 || jobs.some(({ results }) => results !== null);
}

/** Expired by this clock but not by the agreed one, so the sweep has only written it back. */
function hasOutlivedSweep({ record: before }: View, { record: after }: View, byMs: number): boolean {
  return after?.version === before?.version && (after?.entry?.expiresAtMs ?? Number.POSITIVE_INFINITY) <= byMs;
}

function isTransactionRecord({ key, view }: Slot): boolean {
  return isTransactionKey(key) && Boolean(view.record?.entry) && !view.mark;
}

function visit({ key, view }: Slot): Job {
  return new Job(key, [VISIT], { start: needsRound(view) ? "insisting" : "reading" });
}
