import { type Job, untagged } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import { fromJson, toJson } from "../../values/base64.ts";
import type { Failure } from "../../values/failure.ts";
import { answerKey } from "../../values/keys.ts";
import { LIMITS } from "../../values/limits.ts";
import type { Committed, Entry } from "../../values/operations.ts";
import type { Attempt } from "../../values/record.ts";

/** What a transaction's record holds. The record's metadata names the attempt that wrote it. */
export interface Decision {
  /** Where that attempt's intents are. */
  readonly keys: readonly string[];
  readonly fingerprint: string;
  /** For a client's resend: the packed answer, or the number of keys that it was spread over. */
  readonly answer: string | number;
}

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Leaves room in a value for the list of keys, and for text that grows when it is escaped or encoded. */
const PART_CHARS = LIMITS.valueBytes / 8;

const TYPE = "application/json";

/** The entry for a transaction's record. A long answer is first stored in parts, which expire after the record. */
export async function writeUp(
  session: Session,
  attempt: Attempt,
  decision: Omit<Decision, "answer">,
  answer: Committed | Failure | null,
): Promise<Entry | Failure> {
  const { tuning } = session.host;
  const lifeMs = answer === null ? tuning.abandonedMs : tuning.clientReceiptMs;
  const packed = answer === null ? "" : toJson(answer);
  const parts: Job[] = [];
  for (let start = 0; packed.length > PART_CHARS && start < packed.length; start += PART_CHARS) {
    const value = encoder.encode(JSON.stringify(packed.slice(start, start + PART_CHARS)));
    parts.push(
      untagged(answerKey(attempt.id, parts.length), { kind: "put", value, contentType: TYPE, ttlMs: 2 * lifeMs }),
    );
  }
  await runJobs(session, parts);
  const cause = parts.map(({ cause }) => cause).find(Boolean);
  const value = encoder.encode(JSON.stringify({ ...decision, answer: parts.length || packed }));
  // The agreed time can step back as more replicas are heard, and the sweep must not take a record that is being written.
  return cause ?? { value, contentType: TYPE, expiresAtMs: Math.max(session.nowMs, attempt.startedMs) + lifeMs };
}

export function decisionIn(entry: Entry): Decision {
  return JSON.parse(decoder.decode(entry.value));
}

/** The answer that a record holds, or null if its parts cannot be read. */
export async function answerIn(session: Session, entry: Entry): Promise<Committed | Failure | null> {
  const { answer } = decisionIn(entry);
  if (typeof answer === "string") return fromJson(answer);
  const parts = Array.from({ length: answer }, (_, part) =>
    untagged(answerKey(entry.metadata ?? "", part), { kind: "get" }),
  );
  await runJobs(session, parts);
  const found = parts.map((part) => part.result(0)).filter((result) => result.kind === "found");
  if (found.length < answer) return null;
  return fromJson(found.map((part) => JSON.parse(decoder.decode(part.entry.value))).join(""));
}
