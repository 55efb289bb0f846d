import { type Amendment, type Epoch, namesOf, seated, speaksOurWire } from "../epochs/epoch.ts";
import { coordinatorSites, founderSite, replicaSites, type Site } from "../epochs/sites.ts";
import type { Checked, CheckMode } from "../network/messages.ts";
import type { Failure } from "../values/failure.ts";
import type { Session } from "./session.ts";

/** A coordinator answers within this long, done or not, so that silence means it is gone. */
const WAIT_MS = 600;
const TRAVEL_MS = 400;

/** How long a coordinator that was no help is asked last. Longer than a request, in which each must get its turn. */
const PASSED_OVER_MS = 20_000;

/** How often a router asks whether the replicas that turn it away still belong to the shard. */
const DOUBT_EVERY_MS = 5000;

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

/**
 * The shard may have left every node that this router knows. The founder or a declared replica may know where.
 * Or its keys may be with a parent that has yet to split, or has taken them back in a recovery. Children are not asked,
 * since they may be the ones that it undid.
 */
function lookElsewhere(session: Session, shard: number, known: Epoch | null): Promise<unknown> {
  const { config, host, memory } = session;
  if (!memory.searching.claim(shard, host.now(), host.tuning.pollTimeoutMs)) return Promise.resolve();
  const others = replicaSites(config, shard).filter(
    ({ name }) => known && !namesOf(seated(known.replicas)).includes(name),
  );
  const parents = memory.directory
    .possibleOwners(shard, config.shards)
    .filter((other) => memory.peeking.claim(other, host.now(), host.tuning.pollTimeoutMs));
  return Promise.all([
    // To ask the founder can form a store, which a replica risks only for a shard that it has never heard of.
    memory.asksForChecks && askFounder(session, shard, known),
    ...others.map((site) => peekAt(session, site)),
    ...parents.map((other) => peek(session, other)),
  ]);
}

async function askFounder(session: Session, shard: number, known: Epoch | null): Promise<void> {
  const { config, memory } = session;
  const news = await session.callWithin(briefMs(session), founderSite(config), { type: "found", config, shard, known });
  if (!news || !("epoch" in news)) return;
  if (news.epoch) session.learn(news.epoch);
  const { ancestor } = news;
  if (!ancestor || session.learn(ancestor) !== null) return;
  // The founder files the epoch that it is shown, unless that is from before the store was destroyed.
  if (known && memory.epoch(shard) === known) memory.directory.forget(shard, ancestor);
}

/**
 * Whether the shard has left an epoch in which it refuses work. Replicas that were dropped unawares go on refusing, and
 * may always answer first. It asks for no check, which would hurry a restore's own.
 */
export async function isOutdated(session: Session, { shard, number }: Epoch): Promise<boolean> {
  const { host, memory } = session;
  const hasMoved = (): boolean => session.epoch(shard).number !== number;
  if (hasMoved() || !memory.doubting.claim(shard, host.now(), DOUBT_EVERY_MS)) return hasMoved();
  // The first release would log a peek as a crash.
  const replicas = seated(session.epoch(shard).replicas).filter(speaksOurWire);
  const asked = replicas.map((site) => peekAt(session, site));
  await untilEnough([...asked, lookElsewhere(session, shard, memory.epoch(shard) ?? null)], hasMoved);
  return hasMoved();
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
  const { config, host } = session;
  const founder = founderSite(config);
  const waitMs = Math.min(session.remainingMs, 2 * host.tuning.pollTimeoutMs);
  const reply = await session.callWithin(waitMs, founder, { type: "found", config, shard, known: null });
  if (reply?.kind === "failed") return reply;
  const refusal = reply && noted(session, founder, reply);
  if (refusal || reply?.epoch || reply?.ancestor) return refusal ?? reply ?? null;
  return (await requestCheck(session, shard, "urgent")) ?? reply ?? null;
}

/** Learns a shard's epoch from whichever of its replicas first shows one. It forms nothing, and needs no quorum. */
export function peek(session: Session, shard: number): Promise<unknown> {
  const asked = seated(session.epoch(shard).replicas).map((site) => peekAt(session, site));
  return untilEnough(asked, (hasShown) => hasShown);
}

/** Says whether the replica showed an epoch. */
async function peekAt(session: Session, site: Site): Promise<boolean> {
  const reply = await session.callWithin(briefMs(session), site, { type: "peek" });
  if (reply?.epoch) session.learn(reply.epoch);
  return Boolean(reply?.epoch);
}

/** Waits for an answer that is enough, or else for all. */
function untilEnough<T>(asked: readonly Promise<T>[], isEnough: (answer: T) => boolean): Promise<unknown> {
  return new Promise((resolve) => {
    Promise.all(asked.map((pending) => pending.then((answer) => isEnough(answer) && resolve(null)))).then(resolve);
  });
}

const briefMs = (session: Session): number => Math.min(WAIT_MS + TRAVEL_MS, session.remainingMs);

/** For a replica that may hear no other. Says whether its clock has lately been set beside another. */
export async function askTheTime(session: Session, shard: number): Promise<boolean> {
  const { config, host, memory } = session;
  if (memory.clock.isChecked(host.now())) return true;
  for (const site of coordinatorSites(config, shard)) {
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
