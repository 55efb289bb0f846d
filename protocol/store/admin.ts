import { countRefusal, nextCount } from "../epochs/shares.ts";
import { founderSite, replicaSites } from "../epochs/sites.ts";
import type { CheckMode } from "../network/messages.ts";
import { locate, requestCheck } from "../proposer/checks.ts";
import { visitShards } from "../proposer/layout.ts";
import { noQuorum } from "../proposer/no-quorum.ts";
import type { Session } from "../proposer/session.ts";
import { type Failure, failure } from "../values/failure.ts";
import { storeStatus, WAIT_MS } from "./status.ts";
import type { StoreStatus } from "./status-types.ts";

/** Has every shard checked, and returns what went wrong. */
export async function requestChecks(session: Session, mode: CheckMode): Promise<Failure[]> {
  const failures = await visitShards(session, async (branch, shard) => {
    // The founder can still tell a store that is misdeclared from one that is down.
    const checked = (await requestCheck(branch, shard, mode)) ?? (await locate(branch, shard).then(onlyFailure));
    if (checked?.kind === "failed") return [checked];
    return checked === null || checked.state === "stuck" ? [noQuorum(branch, shard)] : [];
  });
  const refusal = mode === "recover" ? null : countRefusal(session.config, session.counts);
  return [...failures.flat(), ...(refusal === null ? [] : [failure("not_configured", refusal)])];
}

export function checkStore(session: Session): Promise<StoreStatus | Failure> {
  return checkAndReport(session, "now");
}

export function recoverStore(session: Session): Promise<StoreStatus | Failure> {
  return checkAndReport(session, "recover");
}

/** How the declaration contradicts the store as it was formed, as far as those who answer know. It forms nothing. */
export async function misdeclaration(session: Session): Promise<Failure | null> {
  const { config, memory } = session;
  if (memory.epoch(0)) return null;
  const sites = [founderSite(config), ...replicaSites(config, 0)];
  const replies = await Promise.all(sites.map((site) => session.callWithin(WAIT_MS, site, { type: "peek" })));
  const refusals = replies.map((reply) => reply?.epoch && session.learn(reply.epoch));
  const { misconfiguration } = session.errors;
  return refusals.find(Boolean) ?? (misconfiguration === null ? null : failure("not_configured", misconfiguration));
}

/** A shard without a quorum is no error here: the status shows it. */
async function checkAndReport(session: Session, mode: CheckMode): Promise<StoreStatus | Failure> {
  const checks = session.leaving(WAIT_MS);
  const counts = (): number[] => session.shards.map((shard) => session.epoch(shard).config.shards);
  const epochs = (): string => `${session.shards.map((shard) => session.epoch(shard).number)}`;
  // A check makes one change in each shard, and a split may take several. Those left over go on by themselves.
  for (;;) {
    const before = epochs();
    const refusal = (await requestChecks(checks, mode)).find(({ code }) => code === "not_configured");
    if (refusal) return refusal;
    const isGrowing = counts().some((count) => nextCount(count, session.config.shards) !== null);
    if (!isGrowing || epochs() === before || checks.remainingMs < 2 * WAIT_MS) return storeStatus(session);
  }
}

function onlyFailure<T extends { kind: string }>(reply: T | Failure | null): Failure | null {
  return reply?.kind === "failed" ? (reply as Failure) : null;
}
