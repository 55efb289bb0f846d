import { type Epoch, UNKNOWN_EPOCH } from "../epochs/epoch.ts";
import { coordinatorSites, founderSite, type Site } from "../epochs/sites.ts";
import { within } from "../network/host.ts";
import type { Checked, CheckMode } from "../network/messages.ts";
import { type Failure, failure } from "../values/failure.ts";
import { FREE_PLAN_CALLS } from "../values/limits.ts";
import type { Session } from "./session.ts";

/** A coordinator answers within this long, done or not, so that silence means it is gone. */
const WAIT_MS = 600;
const TRAVEL_MS = 400;

/** Asks a shard's coordinators, in order, until one answers. Null if none does. */
export async function requestCheck(
  session: Session,
  shard: number,
  mode: CheckMode,
): Promise<Checked | Failure | null> {
  const { config, host, memory } = session;
  const known = memory.epoch(shard) ?? null;
  const waitsForEnd = mode === "now" || mode === "recover";
  for (const site of inOrder(session, coordinatorSites(config, shard), known)) {
    for (let join = false; session.remainingMs > 0; join = true) {
      const request = { type: "check", config, shard, mode, known, join, waitMs: WAIT_MS } as const;
      // Far away, or slow like everything else, is not gone.
      const patienceMs = WAIT_MS + TRAVEL_MS + 2 * memory.health.hedgeMs(host, known?.replicas ?? []);
      const reply = await within(host, Math.min(patienceMs, session.remainingMs), session.call(site, request));
      if (reply === undefined) {
        memory.health.suspect(host, site);
        break;
      }
      const refusal = noted(session, reply);
      if (refusal) return refusal;
      const isOver = reply.kind === "failed" || reply.state !== "working" || !waitsForEnd;
      if (isOver || session.remainingMs < 2 * patienceMs) return reply;
    }
  }
  return null;
}

/** Finds a shard whose declared replicas know of no epoch. It may be new, may have moved, or may be misdeclared. */
export async function locate(session: Session, shard: number): Promise<Checked | Failure | null> {
  const { config, host } = session;
  const asked = session.call(founderSite(config), { type: "found", config, shard, known: null });
  const reply = await within(host, Math.min(session.remainingMs, 2 * host.tuning.pollTimeoutMs), asked);
  if (reply?.kind === "failed" || reply?.epoch) return noted(session, reply) ?? reply;
  return (await requestCheck(session, shard, "urgent")) ?? reply ?? null;
}

/** Cron can stop without a sign, so traffic stands in for it. */
export function nudgeOverdue(session: Session, epoch: Epoch): void {
  const { host, memory } = session;
  if (!memory.standsInForCron || !memory.checking.claim(epoch.shard, host.now(), host.tuning.checkOverdueMs / 2))
    return;
  host.background(requestCheck(session.renewed(), epoch.shard, "overdue"));
}

export function noQuorum(session: Session, shard: number): Failure {
  const where = `shard ${shard} of store "${session.config.name}"`;
  if (session.calls > FREE_PLAN_CALLS) {
    return failure(
      "no_quorum",
      `Too few replicas of ${where} answer, or this request has run out of calls: the free plan allows ${FREE_PLAN_CALLS}.`,
    );
  }
  return failure(
    "no_quorum",
    session.epoch(shard).number === UNKNOWN_EPOCH
      ? `No replica that knows ${where} answers. A new store starts only when every declared node answers.`
      : `Too few replicas of ${where} answer to form a quorum. Its status shows which.`,
  );
}

function noted(session: Session, reply: Checked | Failure): Failure | null {
  return reply.kind === "checked" && reply.epoch ? session.learn(reply.epoch) : null;
}

/** The fixed order, except that a region which seems to be down goes last. */
function inOrder(session: Session, sites: readonly Site[], known: Epoch | null): Site[] {
  const { host, memory } = session;
  const isDoubtful = (site: Site): number => {
    const neighbours = known?.replicas.filter(({ region }) => region === site.region) ?? [];
    const isRegionDown = neighbours.length > 0 && neighbours.every((replica) => memory.health.isSuspect(host, replica));
    return Number(isRegionDown || memory.health.isSuspect(host, site));
  };
  return sites.toSorted((a, b) => isDoubtful(a) - isDoubtful(b));
}
