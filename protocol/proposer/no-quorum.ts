import { UNKNOWN_EPOCH } from "../epochs/epoch.ts";
import { type Failure, failure } from "../values/failure.ts";
import { FREE_PLAN_CALLS } from "../values/limits.ts";
import type { Session } from "./session.ts";

/** Says why a shard did not serve, with the errors that the calls to it met. */
export function noQuorum(session: Session, shard: number): Failure {
  const { misconfiguration, summary } = session.errors;
  if (misconfiguration !== null) return failure("not_configured", misconfiguration);
  const where = `shard ${shard} of store "${session.config.name}"`;
  const refuse = (detail: string): Failure =>
    failure("no_quorum", summary === null ? detail : `${detail} Calls failed at ${summary}.`);
  if (session.calls > FREE_PLAN_CALLS) {
    return refuse(
      `Too few replicas of ${where} answer, or this request has run out of calls: the free plan allows ${FREE_PLAN_CALLS}.`,
    );
  }
  return refuse(
    session.epoch(shard).number === UNKNOWN_EPOCH
      ? `No replica that knows ${where} answers. A new store starts only when every declared node answers, and every region.`
      : `Too few replicas of ${where} answer to form a quorum. Its status shows which.`,
  );
}
