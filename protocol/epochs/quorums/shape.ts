import type { StoreConfig } from "../config.ts";
import { arrange, grid, squarestColumns } from "./grid.ts";
import { robust } from "./robust.ts";
import type { QuorumRule } from "./rule.ts";
import { voting } from "./voting.ts";
import { witness } from "./witness.ts";

/** A rule as plain data, sized for one epoch's replicas. */
export type Shape =
  | { readonly kind: "voting"; readonly votes: readonly number[]; readonly read: number; readonly write: number }
  | { readonly kind: "grid"; readonly columns: number }
  | { readonly kind: "robust" }
  | { readonly kind: "witness" };

export type RuleSettings = Pick<StoreConfig, "rule" | "votes" | "read" | "write" | "columns">;

export function quorumRule(shape: Shape, replicas: readonly string[], voters: readonly string[]): QuorumRule {
  switch (shape.kind) {
    case "voting":
      return voting(new Map(replicas.map((name, index) => [name, shape.votes[index] ?? 0])), shape.read, shape.write);
    case "grid":
      return grid(arrange(replicas, shape.columns));
    case "robust":
      return robust(replicas, voters);
    case "witness":
      return witness(replicas, voters);
  }
}

/** The shape for the declared replicas at these positions. Declared sizes hold at full strength only. */
export function shapeFor(settings: RuleSettings, slots: readonly number[]): Shape {
  const isFull = slots.length === settings.votes.length;
  const votes = slots.map((slot) => settings.votes[slot] ?? 0);
  switch (settings.rule) {
    case "voting":
      return isFull ? { kind: "voting", votes, read: settings.read, write: settings.write } : byMajority(votes);
    case "grid": {
      const columns = (isFull ? settings.columns : null) ?? squarestColumns(slots.length);
      return columns === null ? byMajority(votes) : { kind: "grid", columns };
    }
    default:
      return { kind: settings.rule };
  }
}

/** The fewest replicas that an epoch may have. */
export function fewestReplicas(settings: Pick<StoreConfig, "rule">): number {
  return settings.rule === "robust" ? 2 : 1;
}

export function majorityOf(votes: readonly number[]): number {
  return Math.floor(votes.reduce((sum, weight) => sum + weight, 0) / 2) + 1;
}

function byMajority(votes: readonly number[]): Shape {
  return { kind: "voting", votes, read: majorityOf(votes), write: majorityOf(votes) };
}
