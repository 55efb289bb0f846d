import { combinerSites } from "../epochs/sites.ts";
import { within } from "../network/host.ts";
import { NO_BALLOT } from "../values/ballot.ts";
import type { Job } from "./job.ts";
import type { Session } from "./session.ts";

/** Lets the shard's combiner merge a job with the others on its key. If that fails, the job is still open. */
export async function handOver(session: Session, shard: number, job: Job): Promise<void> {
  const { host, memory, config } = session;
  const site = combinerSites(config, shard).find((candidate) => !memory.health.isSuspect(host, candidate));
  job.mayHandOver = false;
  if (site === undefined) return;

  // The combiner may act on this at any time from now on, whatever it answers.
  const mustWin = job.atLeast !== NO_BALLOT;
  if (job.steps.some((step) => step.kind === "command" && step.tag)) job.expose(session.clockMs, true);
  session.rounds += 1;
  const request = { type: "combine", config, key: job.key, steps: job.steps, mustWin } as const;
  const reply = await within(
    host,
    Math.min(host.tuning.combinerWaitMs, session.remainingMs),
    session.call(site, request),
  );
  if (!reply?.outcome) {
    host.trace("combiner.bypassed");
    if (reply === undefined) memory.health.suspect(host, site);
    // The next combiner in line gets one chance, or every rival would be left to fight it out. More would only
    // pile copies of the job onto combiners that are slow.
    job.mayHandOver = reply === undefined && !job.wasHandedOver;
    job.wasHandedOver = true;
    return;
  }
  memory.observe(reply.clockMs);
  if (reply.contended) memory.hot.set(job.key, host.now(), host.tuning.hotMs);
  if (reply.outcome.kind === "ran") job.results = reply.outcome.results;
  else job.blocked = reply.outcome;
}
