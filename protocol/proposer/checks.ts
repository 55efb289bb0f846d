import type { Amendment, Epoch } from "../epochs/epoch.ts";
import { coordinatorSites, founderSite, type Site } from "../epochs/sites.ts";
import type { Checked, CheckMode } from "../network/messages.ts";
import type { Failure } from "../values/failure.ts";
import { lookElsewhere, mayBelieve } from "./search.ts";
import type { Session } from "./session.ts";

/** A coordinator answers within this long, done or not, so that silence means it is gone. */
const WAIT_MS = 600;
const TRAVEL_MS = 400;

/** How long a coordinator that was no help is asked last. Longer than a request, in which each must get its turn. */
const PASSED_OVER_MS = 20_000;

/**
 * Asks a shard's coordinators, in order, until one answers. One that cannot see a quorum may be the only one that
 * cannot, so the next is asked too: at once, or for an urgent check at the router's next try. Null if none answers.
 */
export async function requestCheck(
  session: Session,
  shard: number,
  mode: CheckMode,
  amendment?: Amendment,
): Promise<Checked | Failure | null> {
  const { config, host, memory } = session;
  const known = memory.epoch(shard) ?? null;
  if (!memory.asksForChecks) return lookElsewhere(session, shard, known).then(() => null);
  const hasMoved = (): boolean => (memory.epoch(shard) ?? null) !== known;
  let inVain: Checked | null = null;
  let search: Promise<unknown> | undefined;
  for (const site of inOrder(session, coordinatorSites(config, shard), known)) {
    const isFound = search && (hasMoved() || !session.shards.includes(shard));
    if (session.remainingMs <= 0 || isFound) break;
    const reply = await askCoordinator(session, site, shard, mode, amendment);
    if (reply?.kind === "failed") return reply;
    if (reply && reply.state !== "stuck" && !(reply.lacksQuorum && !waitsForEnd(mode))) {
      memory.askedInVain.release(site.name);
      return reply;
    }
    memory.askedInVain.set(site.name, host.now(), PASSED_OVER_MS);
    inVain = reply ?? inVain;
    if (mode === "urgent") search ??= lookElsewhere(session, shard, known);
    if (reply && mode === "urgent") break;
  }
  await search;
  return search && hasMoved() ? { kind: "checked", epoch: session.epoch(shard), state: "done" } : inVain;
}

const waitsForEnd = (mode: CheckMode): boolean => mode === "now" || mode === "recover";

async function askCoordinator(
  session: Session,
  site: Site,
  shard: number,
  mode: CheckMode,
  amendment?: Amendment,
): Promise<Checked | Failure | undefined> {
  const { config, memory } = session;
  const known = memory.epoch(shard) ?? null;
  for (let join = false; ; join = true) {
    // Far away, or slow like everything else, is not gone.
    const patienceMs = WAIT_MS + TRAVEL_MS + 2 * session.hedgeMs(known?.replicas ?? []);
    const request = { type: "check", config, shard, mode, known, join, waitMs: WAIT_MS, amendment } as const;
    const reply = await session.callWithin(Math.min(patienceMs, session.remainingMs), site, request);
    if (reply === undefined || reply.kind === "failed") return reply;
    const refusal = noted(session, site, reply);
    if (refusal) return refusal;
    if (reply.state !== "working" || !waitsForEnd(mode) || session.remainingMs < WAIT_MS + TRAVEL_MS) return reply;
  }
}

/** Finds a shard whose declared replicas know of no epoch. It may be new, may have moved, or may be misdeclared. */
export async function locate(session: Session, shard: number): Promise<Checked | Failure | null> {
  const { host, memory } = session;
  const located = await inquire(session, shard);
  // Otherwise every short request would run out at the same silent node.
  const isCutShort = session.remainingMs <= 0 && !memory.epoch(shard) && memory.asksForChecks;
  if (isCutShort && memory.inquiring.claim(shard, host.now(), host.tuning.deadlineMs)) {
    host.background(inquire(session.renewed(), shard));
  }
  return located;
}

/** The founder goes first, since a coordinator's notes may be of an epoch whose nodes are all gone. */
async function inquire(session: Session, shard: number): Promise<Checked | Failure | null> {
  const { config, host } = session;
  const founder = founderSite(config);
  const waitMs = Math.min(session.remainingMs, host.tuning.deadlineMs / 2);
  const reply = await session.callWithin(waitMs, founder, { type: "found", config, shard, known: null });
  if (reply?.kind === "failed") return reply;
  const isDoubtful = reply?.ancestor && !(await mayBelieve(session, reply.ancestor, shard));
  if (isDoubtful) return requestCheck(session, shard, "urgent");
  const refusal = reply && noted(session, founder, reply);
  if (refusal || reply?.epoch || reply?.ancestor) return refusal ?? reply ?? null;
  return (await requestCheck(session, shard, "urgent")) ?? reply ?? null;
}

/** A replica that reads alone may hear no other clock in its rounds, so it asks a coordinator. False if none answers. */
export async function askTheTime(session: Session, epoch: Epoch): Promise<boolean> {
  const { config, host, memory } = session;
  if (!memory.clock.isUnopposed(host.now(), epoch)) return true;
  for (const site of coordinatorSites(config, epoch.shard)) {
    const askedMs = host.now();
    const reply = await session.callWithin(host.tuning.pollTimeoutMs, site, { type: "lastCheck" });
    if (reply === undefined) continue;
    memory.clock.hear(site.name, reply.nowMs, askedMs, host.now());
    return true;
  }
  return false;
}

/** Cron can stop without a sign, so traffic stands in for it. */
export function nudgeOverdue(session: Session, epoch: Epoch): void {
  const { host, memory } = session;
  if (!memory.standsInForCron || !memory.checking.claim(epoch.shard, host.now(), host.tuning.checkOverdueMs / 2))
    return;
  host.background(requestCheck(session.renewed(), epoch.shard, "overdue"));
}

function noted(session: Session, from: Site, { epoch, ancestor, errors }: Checked): Failure | null {
  if (errors) session.errors.note(from, errors);
  const news = epoch ?? ancestor;
  return news ? session.learn(news) : null;
}

/** The fixed order, except that those in doubt go last, and take turns. */
function inOrder(session: Session, sites: readonly Site[], known: Epoch | null): Site[] {
  const { host, memory } = session;
  const doubt = (site: Site): number => {
    const neighbours = known?.replicas.filter(({ region }) => region === site.region) ?? [];
    const isRegionDown = neighbours.length > 0 && neighbours.every((replica) => memory.health.isSuspect(host, replica));
    return memory.askedInVain.leftMs(site.name, host.now()) + Number(isRegionDown);
  };
  return sites.toSorted((a, b) => doubt(a) - doubt(b));
}
