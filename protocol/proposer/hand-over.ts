import { combinerSites } from "../epochs/sites.ts";
import { within } from "../network/host.ts";
import { NO_BALLOT } from "../values/ballot.ts";
import type { Session } from "./session.ts";
import type { Task } from "./task.ts";

/** Lets the shard's combiner merge a task with the others on its key. If that fails, the task is still open. */
export async function handOver(session: Session, shard: number, task: Task): Promise<void> {
  const { host, memory, config } = session;
  const site = combinerSites(config, shard).find((candidate) => !memory.health.isSuspect(host, candidate));
  task.mayHandOver = false;
  if (site === undefined) return;

  // The combiner may act on this at any time from now on, whatever it answers.
  const mustWin = task.atLeast !== NO_BALLOT;
  if (task.steps.some((step) => step.kind === "command" && step.tag)) task.expose(session.clockMs, true);
  session.rounds += 1;
  const request = { type: "combine", config, key: task.key, steps: task.steps, mustWin } as const;
  const reply = await within(
    host,
    Math.min(host.tuning.combinerWaitMs, session.remainingMs),
    session.call(site, request),
  );
  if (!reply?.outcome) {
    host.trace("combiner.bypassed");
    if (reply === undefined) memory.health.suspect(host, site);
    // The next combiner in line gets one chance, or every rival would be left to fight it out. More would only
    // pile copies of the task onto combiners that are slow.
    task.mayHandOver = reply === undefined && !task.wasHandedOver;
    task.wasHandedOver = true;
    return;
  }
  memory.observe(reply.clockMs);
  if (reply.contended) memory.hot.set(task.key, host.now(), host.tuning.hotMs);
  if (reply.outcome.kind === "ran") task.results = reply.outcome.results;
  else task.blocked = reply.outcome;
}
