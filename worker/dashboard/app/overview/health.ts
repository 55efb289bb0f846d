import type { NodeStatus, ShardStatus } from "../../../../client/api.ts";
import type { Tone } from "../controls.tsx";

export interface Health {
  readonly tone: Tone;
  readonly label: string;
}

export interface Finding extends Health {
  readonly details: readonly string[];
}

export function nodeHealth({ reachable, member, behind }: NodeStatus): Health {
  if (!reachable) return { tone: "bad", label: member ? "Unreachable" : "Unreachable, not a member" };
  if (!member) return { tone: "quiet", label: "Not a member" };
  return { tone: "good", label: behind > 0 ? `Member, ≤ ${behind.toLocaleString("en")} behind` : "Member, current" };
}

/** A store is formed by its first request or check. Until then its nodes all answer, and none has an epoch. */
export function isUnformed({ epoch, nodes }: ShardStatus): boolean {
  return epoch === null && nodes.every(({ reachable }) => reachable);
}

export function shardHealth(shard: ShardStatus): Health {
  if (isUnformed(shard)) return { tone: "quiet", label: "No epoch" };
  if (shard.restoring) return { tone: "warn", label: "Being restored" };
  if (!shard.available) return { tone: "bad", label: "No quorum" };
  const whole = shard.nodes.every(({ reachable }) => reachable);
  return whole ? { tone: "good", label: "Healthy" } : { tone: "warn", label: "Degraded" };
}
