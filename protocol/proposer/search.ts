// Finds a shard's keys when the nodes that a router knows, or has guessed, cannot say where they are.

import { type Epoch, isUpgraded, namesOf, seated, speaksOurWire } from "../epochs/epoch.ts";
import { coordinatorSites, founderSite, replicaSites, type Site } from "../epochs/sites.ts";
import type { Session } from "./session.ts";

/** The wait for a node that need only answer from memory. */
const BRIEF_MS = 1000;

/** How often a router asks whether the replicas that turn it away still belong to the shard. */
const DOUBT_EVERY_MS = 5000;

/**
 * The shard may have left every node that this router knows. The founder or a declared replica may know where.
 * Or its keys may be with a parent that has yet to split, or has taken them back in a recovery. Children are not asked,
 * since they may be the ones that it undid.
 */
export function lookElsewhere(session: Session, shard: number, known: Epoch | null): Promise<unknown> {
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
    ...parents.map((other) => findParent(session, other)),
  ]);
}

async function askFounder(session: Session, shard: number, known: Epoch | null): Promise<void> {
  const { config, memory } = session;
  const news = await session.callWithin(briefMs(session), founderSite(config), { type: "found", config, shard, known });
  if (!news || !("epoch" in news)) return;
  if (news.epoch) session.learn(news.epoch);
  const { ancestor } = news;
  if (!ancestor || !(await mayBelieve(session, ancestor, shard)) || session.learn(ancestor) !== null) return;
  // The founder files the epoch that it is shown, unless that is from before the store was destroyed.
  if (known && memory.epoch(shard) === known) memory.directory.forget(shard);
}

/**
 * The founder may have missed the split that made a guessed shard, and a router that took its word would then wait on
 * the parent for as long as that is away. So one of the parent's own replicas must answer first.
 */
export async function mayBelieve(session: Session, ancestor: Epoch, shard: number): Promise<boolean> {
  const { config, memory } = session;
  const { shards } = ancestor.config;
  const couldSplit = isUpgraded(ancestor) && config.shards % shards === 0 && shard % shards === ancestor.shard;
  if (!couldSplit || memory.epoch(shard)) return true;
  await peekAmong(session, ancestor);
  return memory.epoch(ancestor.shard) !== undefined;
}

/** A parent that is not where it is declared may be known to its coordinators, who can be as far behind as the founder. */
async function findParent(session: Session, shard: number): Promise<void> {
  const isFound = (): boolean => session.memory.epoch(shard) !== undefined;
  await peek(session, shard);
  if (isFound()) return;
  const asked = coordinatorSites(session.config, shard).map(async (site) => {
    const reply = await session.callWithin(briefMs(session), site, { type: "lastCheck" });
    if (reply?.epoch && !isFound()) await peekAmong(session, reply.epoch);
  });
  await untilEnough(asked, isFound);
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

/** Learns a shard's epoch from whichever of its replicas first shows one. It forms nothing, and needs no quorum. */
export function peek(session: Session, shard: number): Promise<unknown> {
  return peekAmong(session, session.epoch(shard));
}

function peekAmong(session: Session, { replicas }: Epoch): Promise<unknown> {
  const asked = seated(replicas).map((site) => peekAt(session, site));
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

const briefMs = (session: Session): number => Math.min(BRIEF_MS, session.remainingMs);
