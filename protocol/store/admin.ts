import type { CheckMode } from "../network/messages.ts";
import { locate, noQuorum, requestCheck } from "../proposer/checks.ts";
import type { Session } from "../proposer/session.ts";
import type { Failure } from "../values/failure.ts";
import { storeStatus } from "./status.ts";
import type { StoreStatus } from "./status-types.ts";

/** Has every shard checked, and returns what went wrong. */
export async function requestChecks(session: Session, mode: CheckMode): Promise<Failure[]> {
  const failures = await session.parallel(session.shards, async (branch, shard) => {
    // The founder can still tell a store that is misdeclared from one that is down.
    const checked = (await requestCheck(branch, shard, mode)) ?? (await locate(branch, shard).then(onlyFailure));
    if (checked?.kind === "failed") return [checked];
    return checked === null || checked.state === "stuck" ? [noQuorum(branch, shard)] : [];
  });
  return failures.flat();
}

export function checkStore(session: Session): Promise<StoreStatus | Failure> {
  return checkAndReport(session, "now");
}

export function recoverStore(session: Session): Promise<StoreStatus | Failure> {
  return checkAndReport(session, "recover");
}

/** A shard without a quorum is no error here: the status shows it. */
async function checkAndReport(session: Session, mode: CheckMode): Promise<StoreStatus | Failure> {
  const failures = await requestChecks(session, mode);
  return failures.find(({ code }) => code === "not_configured") ?? storeStatus(session);
}

function onlyFailure<T extends { kind: string }>(reply: T | Failure | null): Failure | null {
  return reply?.kind === "failed" ? (reply as Failure) : null;
}
