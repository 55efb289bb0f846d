import { namesOf, ruleOf, seated, UNKNOWN_EPOCH } from "../epochs/epoch.ts";
import { type Failure, failure } from "../values/failure.ts";
import { FREE_PLAN_CALLS } from "../values/limits.ts";
import type { Session } from "./session.ts";

/** The runtime marks a spent quota in no other way than by its words. They choose only the advice. */
const SPENT_QUOTA = /exceeded allowed|free tier/i;

/** Says why a shard did not serve and what to do, with the errors that the calls to it met. */
export function noQuorum(session: Session, shard: number): Failure {
  const { misconfiguration, summary } = session.errors;
  if (misconfiguration !== null) return failure("not_configured", misconfiguration);
  const detail = diagnosis(session, shard);
  return failure("no_quorum", summary === null ? detail : `${detail} Calls failed at ${summary}.`);
}

function diagnosis(session: Session, shard: number): string {
  const where = `shard ${shard} of store "${session.config.name}"`;
  if (SPENT_QUOTA.test(session.errors.summary ?? "")) {
    return `A daily quota of the account is spent, so ${where} cannot serve. No data is lost. Wait for the daily reset, or move to a paid plan.`;
  }
  if (session.calls > FREE_PLAN_CALLS) {
    return `Too few replicas of ${where} answer, or this request has run out of calls: the free plan allows ${FREE_PLAN_CALLS}. Ask for less at once, or move to a paid plan.`;
  }
  if (session.epoch(shard).number === UNKNOWN_EPOCH) {
    return `No replica that knows ${where} answers. A new store starts only when every declared node answers, and every region. Try again shortly.`;
  }
  return isLostForGood(session, shard)
    ? `Too many replicas of ${where} have lost their storage to form a quorum, so waiting will not help. To go on from the survivors, read about "coterie recover" in the manual, and run it.`
    : `Too few replicas of ${where} answer to form a quorum. Its status shows which. Try again when they are back.`;
}

/** Whether no quorum could form even if every silent node came back. */
function isLostForGood(session: Session, shard: number): boolean {
  const epoch = session.epoch(shard);
  const members = namesOf(seated([...epoch.replicas, ...epoch.voters]));
  return !ruleOf(epoch).canChange(new Set(members.filter((name) => !session.errors.isStranger(name, epoch.number))));
}
