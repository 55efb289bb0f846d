// Chooses between a speculation, a ticket and a plain prepare. Any choice is safe, once the epoch allows speculation.

import { type Epoch, isClosed, isUpgraded, type Member, namesOf, ruleOf, seated } from "../epochs/epoch.ts";
import { MOST_ITEMS } from "../network/bundle.ts";
import { changeBytes } from "../values/change.ts";
import type { Job } from "./job.ts";
import { EMPTY_READ } from "./plans.ts";
import { isUnwritable } from "./prepare.ts";
import type { Session } from "./session.ts";

/** With more, the chance that all answer in time is too small, and the calls too many. */
const MOST_REPLICAS = 5;

const PROBE_EVERY_MS = 1000;

export function suitsSpeculation({ config, shape, replicas }: Epoch): boolean {
  return config.mode === "consensus" && shape.kind !== "grid" && seated(replicas).length <= MOST_REPLICAS;
}

function canSpeculate({ host, memory, nowMs }: Session, epoch: Epoch, { key, steps, tactics }: Job): boolean {
  if (!tactics.maySpeculate || tactics.losses > 1) return false;
  // It dates the write by our clock. If the key has forgotten later receipts, a second try could not tell its fate.
  const behindMs = memory.clock.stamp(host.now(), key) - nowMs;
  if (behindMs > host.tuning.routerReceiptMs / 4 || nowMs <= epoch.purge.beforeMs + 1) return false;
  // A signed job must note what each try reads, and cannot know what a replica's try has read.
  return steps.at(-1)?.kind !== "sign" && changeBytes(steps) <= host.tuning.speculateBytes;
}

export function shouldSpeculate(session: Session, epoch: Epoch, jobs: readonly Job[]): boolean {
  const { host, memory } = session;
  const nowMs = host.now();
  const writes = jobs.filter(({ prepares }) => prepares);
  const replicas = seated(epoch.replicas);
  // One write that needs an accept makes the whole request take two trips.
  if (writes.length === 0 || !writes.every((job) => canSpeculate(session, epoch, job))) return false;
  if (writes.reduce((bytes, { steps }) => bytes + changeBytes(steps), 0) > host.tuning.pageBytes / 4) return false;
  // A key comes to a combiner because it has rivals.
  if (memory.isCombiner) return false;
  if (!isUpgraded(epoch) || !suitsSpeculation(epoch)) return false;
  // A refused prepare leaves the caller in no doubt.
  if (isClosed(epoch)) return false;
  if (!memory.clock.isChecked(nowMs) || isUnwritable(session, epoch.shard) || memory.full.has(epoch.shard, nowMs)) {
    return false;
  }
  const isBatchOrRetry = jobs.length > MOST_ITEMS || jobs.some(({ tactics }) => tactics.losses > 0);
  if (isBatchOrRetry && memory.crowded.has(epoch.shard, nowMs)) return false;
  // It could not win, and would turn a definite refusal into an unknown outcome.
  const away = replicas.filter((replica) => memory.health.isAway(replica));
  for (const replica of away) probe(session, epoch, replica);
  if (away.length > 0) return false;

  // A ticket is less work for everyone, and a bet that nobody has written since. Under load the work counts for more.
  const hasTickets = jobs.every(({ key, prepares }) => prepares && memory.tickets.isGoodBet(key));
  const isLoaded = jobs.length > MOST_ITEMS || memory.written.has(epoch.shard, nowMs);
  if (hasTickets && isLoaded) return false;
  return isNearEnough(session, epoch, replicas, hasTickets ? 1.25 : 2.25);
}

/** Whether a trip to every replica takes no longer than this many trips to a quorum and the lease holders. */
function isNearEnough(session: Session, epoch: Epoch, replicas: readonly Member[], trips: number): boolean {
  const { host, memory } = session;
  const allMs = memory.health.slowestMs(host, replicas);
  if (allMs <= host.tuning.stragglerMs) return true;
  const nearest = ruleOf(epoch).pickWrite(namesOf(memory.health.rank(host, replicas, undefined)), host.random) ?? [];
  const quorum = replicas.filter(({ name }) => nearest.includes(name) || memory.leased.has(name, host.now()));
  return allMs <= trips * memory.health.slowestMs(host, quorum) + host.tuning.stragglerMs;
}

/** A busy router asks only a quorum, and would never find out that a replica is back. */
function probe(session: Session, epoch: Epoch, replica: Member): void {
  const { host, memory } = session;
  if (!memory.probed.claim(replica.name, host.now(), PROBE_EVERY_MS)) return;
  const request = { type: "read", epoch: epoch.number, ...EMPTY_READ } as const;
  const probed = session.renewed().callWithin(host.tuning.pollTimeoutMs, replica, request);
  host.background(
    probed.then((reply) => {
      if (reply && !reply.refused) memory.health.served(replica, false);
      else if (memory.health.isAway(replica)) memory.health.suspect(host, replica);
    }),
  );
}
