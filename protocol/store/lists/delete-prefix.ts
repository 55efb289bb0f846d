import { Job } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import { FORGOTTEN, ID_REUSED } from "../../values/at-most-once.ts";
import type { Step } from "../../values/change.ts";
import { type Failure, failure } from "../../values/failure.ts";
import { selectionKey } from "../../values/keys.ts";
import { LIMITS } from "../../values/limits.ts";
import type { Command, Idempotency, PageDeleted, PrefixQuery, Result } from "../../values/operations.ts";
import { execute, unsupported } from "../batch.ts";
import { list } from "./list.ts";

/** The keys that one request deletes, and the `after` of the next. */
interface Selection {
  readonly keys: readonly string[];
  readonly after: string | null;
}

/** The deletes need most of the request's calls. */
const MOST_LIST_CALLS = 100;

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Deletes one page of the keys under a prefix. Each delete is linearizable alone. */
export async function deletePrefix(
  session: Session,
  query: PrefixQuery,
  idempotency?: Idempotency,
): Promise<PageDeleted | Failure> {
  const refusal = unsupported(session.config, { kind: "delete" }, idempotency);
  if (refusal) return refusal;
  const listed = await select(session, query);
  if ("kind" in listed) return listed;
  const agreed = idempotency ? await agree(session, listed, idempotency) : listed;
  return "kind" in agreed ? agreed : deleteAll(session, agreed, idempotency);
}

/** A page, cut short if its keys would not fit in one value. */
async function select(session: Session, query: PrefixQuery): Promise<Selection | Failure> {
  const page = await list(session, { ...query, values: false }, MOST_LIST_CALLS);
  if (page.kind === "failed") return page;
  const keys: string[] = [];
  let bytes = 0;
  for (const { key } of page.keys) {
    bytes += encoder.encode(JSON.stringify(key)).length + 1;
    if (bytes > LIMITS.valueBytes / 2) return { keys, after: keys.at(-1) ?? "" };
    keys.push(key);
  }
  return { keys, after: page.after };
}

/**
 * The selection of whichever try stored one first. Every try then deletes the same keys, and finds their receipts.
 * A try that went by its own list would delete keys that were written after the client had its answer.
 */
async function agree(session: Session, own: Selection, client: Idempotency): Promise<Selection | Failure> {
  const { clientReceiptMs, resendSlackMs, deadlineMs } = session.host.tuning;
  const { id, fingerprint, resendAfterMs } = client;
  const offer: Command = {
    kind: "put",
    value: encoder.encode(JSON.stringify(own)),
    contentType: "application/json",
    metadata: fingerprint,
    ttlMs: clientReceiptMs,
    condition: { kind: "absent" },
  };
  const mayHaveExpired = resendAfterMs !== undefined && resendAfterMs + resendSlackMs + deadlineMs >= clientReceiptMs;
  const commands: Command[] = mayHaveExpired ? [{ kind: "get" }] : [offer, { kind: "get" }];
  const steps = commands.map((command): Step => ({ kind: "command", command, tag: null }));
  const job = new Job(selectionKey(id), steps, { makesRoom: true });
  await runJobs(session, [job]);
  const result = job.result(steps.length - 1);
  if (result.kind !== "found") return result.kind === "failed" ? result : FORGOTTEN;
  return result.entry.metadata === fingerprint ? JSON.parse(decoder.decode(result.entry.value)) : ID_REUSED;
}

async function deleteAll(
  session: Session,
  { keys, after }: Selection,
  idempotency?: Idempotency,
): Promise<PageDeleted | Failure> {
  // With the condition, a key that two callers delete is counted by one.
  const command: Command =
    session.config.mode === "register" ? { kind: "delete" } : { kind: "delete", condition: { kind: "present" } };
  const commands = keys.map((key) => ({ key, command }));
  const results = await execute(session, commands, idempotency);
  const deleted = results.filter(({ kind }) => kind === "deleted").length;
  const faults = results.filter(isFault);
  const fault = faults.find(({ code }) => code === "outcome_unknown") ?? faults[0];
  if (fault === undefined) return { kind: "page-deleted", deleted, after };
  // Any other code promises that nothing happened.
  if (deleted === 0) return fault;
  return failure(
    "outcome_unknown",
    `Only ${deleted} of ${keys.length} keys are known to be deleted, so send it again. ${fault.detail}`,
  );
}

function isFault(result: Result): result is Failure {
  return result.kind === "failed" && result.code !== "condition_failed";
}
