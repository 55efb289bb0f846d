import type { NodeStatus, ShardStatus } from "../../../../client/api.ts";
import { ago, count, shortName } from "../format.ts";
import { type Finding, isUnformed } from "./health.ts";

const CHECK_OVERDUE_MS = 300_000;
const MOST_NAMED = 3;

/** The gravest first. A node is listed under the first that fits it. */
const TROUBLES: readonly (readonly [words: string, fits: (node: NodeStatus) => boolean])[] = [
  ["Waiting for", ({ reachable }) => !reachable],
  ["Writes fail at", ({ error }) => error !== undefined],
  ["To be taken in:", ({ member }) => !member],
  ["Standing in:", ({ name }) => name.includes("@")],
];

export function repairFinding(shards: readonly ShardStatus[], nowMs: number): Finding {
  const formed = shards.filter((shard) => !isUnformed(shard));
  const nodes = formed.flatMap((shard) => shard.nodes);
  const byTrouble = Map.groupBy(nodes, (node) => TROUBLES.find(([, fits]) => fits(node))?.[0]);
  const troubles = TROUBLES.flatMap(([words]) => {
    const troubled = byTrouble.get(words);
    return troubled ? `${words} ${named(troubled, shards.length)}` : [];
  });
  const cause = [...formed, ...nodes].find(({ error }) => error !== undefined)?.error;
  // Under load some replica is always a little behind, so that alone is no trouble.
  const behind = (byTrouble.get(undefined) ?? []).filter((node) => node.behind > 0);
  const [label, ...details] = [...stoppedChecks(formed, nowMs), ...troubles];
  if (cause !== undefined) details.push(`Cause: ${cause}`);
  if (behind.length > 0) details.push(`Catching up: ${named(behind, shards.length)}`);
  if (label === undefined) return { tone: formed.length > 0 ? "good" : "quiet", label: "None needed", details };
  return { tone: formed.every(({ available }) => available) ? "warn" : "bad", label, details };
}

function stoppedChecks(shards: readonly ShardStatus[], nowMs: number): string[] {
  const oldestMs = Math.min(...shards.flatMap(({ lastCheck }) => (lastCheck === null ? [] : Date.parse(lastCheck))));
  return nowMs - oldestMs > CHECK_OVERDUE_MS ? [`The last check was ${ago(oldestMs, nowMs)}`] : [];
}

/** A lost region takes the same node from every shard, so each name is given once. */
function named(nodes: readonly NodeStatus[], shards: number): string {
  const names = Array.from(
    Map.groupBy(nodes, ({ name }) => shortName(name)),
    ([name, { length }]) => (shards === 1 ? name : `${name} in ${count(length, "shard")}`),
  );
  const rest = names.length - MOST_NAMED;
  return names.slice(0, MOST_NAMED).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}
