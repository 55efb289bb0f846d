import { shardOf } from "../keys.ts";
import type { Allowance } from "./allowance.ts";
import { resolveIntent } from "./intents.ts";
import { propose } from "./propose.ts";
import { runRegister } from "./register.ts";
import type { Session } from "./session.ts";
import type { Task } from "./task.ts";

/** Brings tasks on distinct keys to rest, on whichever shards. A task that meets an intent is left blocked. */
export async function runOnce(
  session: Session,
  tasks: readonly Task[],
  allowance: Allowance = unlimited(),
): Promise<void> {
  const { shards, mode } = session.config;
  const byShard = Map.groupBy(tasks, ({ key }) => shardOf(key, shards));
  const run = mode === "register" ? runRegister : propose;
  await session.parallel([...byShard], (branch, [shard, group]) => run(branch, shard, group, allowance));
}

/** The same, but waits out or aborts the transactions in the way. A task is left blocked only at the deadline. */
export async function runTasks(
  session: Session,
  tasks: readonly Task[],
  allowance: Allowance = unlimited(),
): Promise<void> {
  let blockedMs: number | undefined;
  let open = tasks;
  for (let waits = 0; open.length > 0; ) {
    await runOnce(session, open, allowance);
    open = open.filter(({ blocked }) => blocked !== null);
    if (open.length === 0 || session.remainingMs <= 0) return;

    blockedMs ??= session.host.now();
    const waitedMs = session.host.now() - blockedMs;
    const byAttempt = Map.groupBy(open, ({ blocked }) => blocked?.attempt.id);
    const cleared = await session.parallel([...byAttempt.values()], (branch, group) =>
      resolveIntent(branch, group, waitedMs, waits),
    );
    if (cleared.includes(false)) waits += 1;
  }
}

function unlimited(): Allowance {
  return { bytes: Number.POSITIVE_INFINITY };
}
