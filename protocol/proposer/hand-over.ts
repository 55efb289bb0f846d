import { isUpgraded, leaseMsOf, WIRE_VERSION } from "../epochs/epoch.ts";
import { combinerSites, type Site } from "../epochs/sites.ts";
import { NO_BALLOT } from "../values/ballot.ts";
import { isRead } from "../values/change.ts";
import type { Job } from "./job.ts";
import type { Session } from "./session.ts";

/** Lets the shard's combiner merge a job with the others on its key. If that fails, the job is still open. */
export async function handOver(session: Session, shard: number, job: Job): Promise<void> {
  const { host, memory, config } = session;
  const sites = combinerSites(config, shard);
  const trusted = sites.find((candidate) => !memory.health.isSuspect(host, candidate));
  // One request that cannot call may have made all of them suspect, and a hot key's writes would starve each other.
  const site = trusted ?? (sites[0] as Site);
  const { tactics } = job;
  const triesLeft = trusted ? tactics.handOvers - 1 : 0;
  tactics.handOvers = 0;

  // The combiner may act on this at any time from now on, whatever it answers.
  const asked = job.change(session).steps;
  const steps = asked.every(isRead) ? asked : job.expose(asked, memory.clock.stamp(host.now(), job.key), true);
  session.countRound();
  const request = { type: "combine", config, key: job.key, steps, mustWin: job.atLeast !== NO_BALLOT } as const;
  // A combiner that a deploy has yet to reach refuses a shared call, and its messages then go by themselves.
  const to = isUpgraded(session.epoch(shard)) ? { ...site, wire: WIRE_VERSION } : site;
  // A combiner that has to outwait a lease is not slow. But a suspect one must leave the time to do without it.
  const { combinerWaitMs } = host.tuning;
  const waitMs = trusted ? combinerWaitMs + (leaseMsOf(session.epoch(shard)) ?? 0) : combinerWaitMs / 4;
  const reply = await session.callWithin(Math.min(waitMs, session.remainingMs), to, request);
  if (!reply?.outcome) {
    host.trace("combiner.bypassed");
    if (reply !== undefined) return;
    memory.health.suspect(host, site);
    tactics.handOvers = triesLeft;
    return;
  }
  memory.clock.sawStamp(host.now(), job.key, reply.clockMs);
  if (reply.contended) memory.hot.set(job.key, host.now(), host.tuning.hotMs);
  if (reply.outcome.kind === "ran") job.answer(reply.outcome.results, null);
  else job.block(reply.outcome);
}
