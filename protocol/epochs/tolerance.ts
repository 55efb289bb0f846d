import { type Epoch, namesOf, ruleOf } from "./epoch.ts";
import { arrange } from "./quorums/grid.ts";
import type { NodeSet } from "./quorums/rule.ts";
import { fewestReplicas } from "./quorums/shape.ts";

/** Whether these nodes can serve reads and writes, now or after an epoch change. */
export function survives(epoch: Epoch, up: NodeSet): boolean {
  const rule = ruleOf(epoch);
  if (rule.canRead(up) && rule.canWrite(up)) return true;
  const replicas = [...epoch.replicas, ...epoch.voters].filter(({ role, name }) => role === "replica" && up.has(name));
  return epoch.config.dynamic && rule.canChange(up) && replicas.length >= fewestReplicas(epoch.config);
}

/** How many of the live nodes may fail at once, whichever they are. */
export function tolerance(epoch: Epoch, live: ReadonlySet<string>): number {
  let fewest = live.size;
  for (const order of worstOrders(epoch, live)) {
    const up = new Set(live);
    for (const name of order) if (survives(epoch, up)) up.delete(name);
    if (!survives(epoch, up)) fewest = Math.min(fewest, live.size - up.size);
  }
  return Math.max(0, fewest - 1);
}

/** Orders in which to lose nodes, one of which does the most harm soonest. */
function worstOrders({ shape, replicas, voters }: Epoch, live: ReadonlySet<string>): string[][] {
  const isLive = (name: string): boolean => live.has(name);
  const names = namesOf(replicas);
  if (shape.kind === "grid") {
    const columns = arrange(names, shape.columns);
    return [
      ...columns.map((column) => column.filter(isLive)),
      columns.filter((column) => column.every(isLive)).flatMap((column) => column.slice(0, 1)),
    ];
  }
  const weight = (name: string): number => (shape.kind === "voting" ? (shape.votes[names.indexOf(name)] ?? 0) : 0);
  const heaviestFirst = names.filter(isLive).sort((a, b) => weight(b) - weight(a));
  const liveVoters = namesOf(voters).filter(isLive);
  return Array.from({ length: liveVoters.length + 1 }, (_, lost) => [...liveVoters.slice(0, lost), ...heaviestFirst]);
}
