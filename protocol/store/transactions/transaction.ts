import { Allowance } from "../../proposer/allowance.ts";
import { Job } from "../../proposer/job.ts";
import { runJobs } from "../../proposer/run.ts";
import type { Session } from "../../proposer/session.ts";
import { otherTriesSince } from "../../values/at-most-once.ts";
import { randomId } from "../../values/ballot.ts";
import type { Step } from "../../values/change.ts";
import { type Failure, failure } from "../../values/failure.ts";
import { transactionKey } from "../../values/keys.ts";
import type { Committed, Entry, Idempotency, Result, Transaction } from "../../values/operations.ts";
import type { Attempt } from "../../values/record.ts";
import { earlierStamp, type Stamp } from "../../values/time.ts";
import { execute, unsupported } from "../batch.ts";
import { clearIntents } from "./clean-up.ts";
import { answerIn, decisionIn, writeUp } from "./decisions.ts";
import { finish } from "./finish.ts";
import { runPastIntents } from "./intents.ts";
import { CONFLICT, conditionOf, KeyJobs, refusalOver } from "./key-jobs.ts";
import { snapshot } from "./snapshot.ts";

type Answer = Committed | Failure;

/** Codes that are the transaction's answer, and not a fault on the way to it. */
const REFUSALS = new Set(["condition_failed", "key_not_found", "patch_failed", "too_large", "invalid_request"]);

/** Places an intent on every key, decides with one write to the transaction's record, and clears up in the background. */
export async function transact(session: Session, transaction: Transaction, idempotency?: Idempotency): Promise<Answer> {
  const { host, config } = session;
  if (config.mode === "register")
    return failure(
      "unsupported",
      "A transaction needs consensus, and this store is in register mode. Use a batch, or a store in consensus mode.",
    );
  const refusal = transaction.ops.map(({ command }) => unsupported(config, command)).find(Boolean);
  if (refusal) return refusal;
  if (transaction.ops.length + transaction.checks.length === 0) return { kind: "committed", results: [] };

  // Reads alone apply nothing, so a repeat can simply read again.
  const writes = transaction.ops.some(({ command }) => command.kind !== "get");
  const client = writes ? idempotency : undefined;
  // A resend may reach the first release, which looks for the transaction's record. So one with an id always has one.
  const quick = !writes ? await snapshot(session, transaction) : client ? null : await asOneWrite(session, transaction);
  if (quick) return quick;

  let startedMs: Stamp | undefined;
  for (let failures = 0; session.remainingMs > 0; failures++) {
    const id = randomId(host.random) + randomId(host.random);
    const attempt = (): Attempt => {
      startedMs ??= session.memory.clock.stamp(host.now());
      return { transaction: client?.id ?? id, id, startedMs };
    };
    const answer = await new AttemptRun(session, transaction, attempt, client).run();
    if (answer !== "aborted") return answer;
    host.trace("transaction.retried");
    await session.backOff(failures, 10);
  }
  return CONFLICT;
}

/** Null unless it is one write, with at most one condition on that same key. */
async function asOneWrite(session: Session, { checks, ops: [op, ...others] }: Transaction): Promise<Answer | null> {
  const [check] = checks;
  if (op === undefined || others.length > 0 || checks.length > 1) return null;
  if (check && (check.key !== op.key || op.command.condition)) return null;
  const command = check ? { ...op.command, condition: conditionOf(check) } : op.command;
  const [result] = (await execute(session, [{ key: op.key, command }])) as [Result];
  if (result.kind !== "failed") return { kind: "committed", results: [result] };
  return REFUSALS.has(result.code) ? refusalOver([op.key], result) : result;
}

/** One attempt, from its first intent to its decision. */
class AttemptRun {
  readonly #session: Session;
  readonly #attempt: () => Attempt;
  readonly #client: Idempotency | undefined;
  readonly #jobs: KeyJobs;

  constructor(session: Session, transaction: Transaction, attempt: () => Attempt, client: Idempotency | undefined) {
    this.#session = session;
    const options = { stageFor: attempt, start: "preparing", wantsValue: true, allowance: new Allowance() } as const;
    this.#jobs = new KeyJobs(transaction, options);
    this.#attempt = attempt;
    this.#client = client;
  }

  get #recordKey(): string {
    return transactionKey(this.#attempt().transaction);
  }

  /** No try of this transaction has left a record that is stamped lower. */
  get #sinceMs(): Stamp {
    const { startedMs } = this.#attempt();
    const { arrivedMs, host } = this.#session;
    return this.#client ? earlierStamp(startedMs, otherTriesSince(this.#client, arrivedMs, host.tuning)) : startedMs;
  }

  async run(): Promise<Answer | "aborted"> {
    const session = this.#session;
    await runPastIntents(session, this.#jobs.all);
    const { answer } = this.#jobs;
    if (answer.kind === "failed") {
      // Nobody else can commit this attempt, so it is aborted without a word in the record.
      session.host.background(this.#abort(session.renewed()));
      return this.#client && REFUSALS.has(answer.code) ? this.#refuse(this.#client, answer) : answer;
    }

    const keys = this.#jobs.all.map(({ key }) => key);
    const decided = await this.#decide(this.#attempt(), keys, answer);
    if (decided.kind === "written") {
      const recordKey = this.#client ? null : this.#recordKey;
      finish(session.renewed(), { attempt: this.#attempt().id, keys, recordKey });
      return answer;
    }
    if (decided.kind === "failed" && decided.code === "outcome_unknown") return decided;
    if (decided.kind === "failed" && decided.code === "conflict") {
      await this.#abort(session);
      return "aborted";
    }
    session.host.background(this.#abort(session.renewed()));
    return decided.kind === "found" ? this.#replay(decided.entry) : (decided as Failure);
  }

  /** `written` if the decision is ours, and `found` if an earlier request with the same id has made one. */
  async #decide(attempt: Attempt, keys: readonly string[], answer: Answer): Promise<Result> {
    const session = this.#session;
    const client = this.#client;
    const decision = await writeUp(
      session,
      attempt,
      { keys, fingerprint: client?.fingerprint ?? "" },
      client ? answer : null,
    );
    if ("kind" in decision) return decision;
    return this.#onRecord({ kind: "decide", attempt, sinceMs: this.#sinceMs, decision });
  }

  async #onRecord(step: Step): Promise<Result> {
    const job = new Job(this.#recordKey, [step], { wantsValue: true });
    await runJobs(this.#session, [job]);
    return job.result(0);
  }

  /** The checks may have failed only because an earlier request with this id has committed, or is about to. */
  async #refuse(client: Idempotency, refusal: Failure): Promise<Answer> {
    let earlier: Result;
    if (client.resendAfterMs === undefined) {
      earlier = await this.#onRecord({ kind: "recall", sinceMs: this.#sinceMs });
    } else {
      // Under another id, so that this attempt's intents are not taken for committed.
      earlier = await this.#decide({ ...this.#attempt(), id: `${this.#attempt().id}-refused` }, [], refusal);
    }
    if (earlier.kind === "found") return this.#replay(earlier.entry);
    return earlier.kind === "failed" ? earlier : refusal;
  }

  async #replay(record: Entry): Promise<Answer> {
    this.#session.host.trace("transaction.replayed");
    if (decisionIn(record).fingerprint !== this.#client?.fingerprint) {
      return failure(
        "id_reused",
        "This Idempotency-Key was already used for a different transaction. Use a new one for each.",
      );
    }
    const answer = await answerIn(this.#session, record);
    return (
      answer ??
      failure(
        "outcome_unknown",
        "An earlier try was decided, but its answer could not be read. Send it again with the same Idempotency-Key.",
      )
    );
  }

  async #abort(session: Session): Promise<void> {
    const resolution = { attempt: this.#attempt().id, committed: false };
    const placed = this.#jobs.all.filter(({ wasExposed }) => wasExposed);
    await clearIntents(session, new Map(placed.map(({ key }) => [key, resolution])));
  }
}
