import type { StoreConfig } from "../protocol/epochs/config.ts";
import { arrange } from "../protocol/epochs/quorums/grid.ts";
import { fewestReplicas, quorumRule, type Shape, shapeFor } from "../protocol/epochs/quorums/shape.ts";
import { columnGroups, type Group, highestAndRest, type Scheme } from "./node-model.ts";

/** Names for nodes whose place does not matter. */
export function numbered(count: number, prefix = ""): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`);
}

/** A dynamic store, judged by the engine's own predicates. A live site is always found for a lost witness. */
export function shippedScheme(config: StoreConfig): Scheme {
  const witnesses = numbered(config.witnesses, "witness-");
  const votesOf = (name: string): number => config.votes[Number(name)] as number;
  const byVotes = (nodes: readonly string[]): Group[] =>
    [...new Set(nodes.map(votesOf))].map((votes) => ({ nodes: nodes.filter((name) => votesOf(name) === votes) }));

  function groupsOf(shape: Shape, live: readonly string[], absent: readonly string[]): Group[] {
    switch (shape.kind) {
      case "voting":
        return [...byVotes(live), ...byVotes(absent)];
      case "grid":
        return [...columnGroups(arrange(live, shape.columns)), { nodes: absent }];
      case "robust":
        return [...highestAndRest(live), ...highestAndRest(absent)];
      case "witness": {
        const voters = highestAndRest(witnesses).map((group) => ({ ...group, volatile: config.volatile }));
        return [...highestAndRest(live), { nodes: absent }, ...voters];
      }
    }
  }

  return {
    replicas: numbered(config.replicas.length),
    fewestReplicas: fewestReplicas(config),
    kindOf: (live) => live.map(votesOf).sort().join(),
    lineup(live, absent) {
      const shape = shapeFor(config, live.map(Number));
      const rule = quorumRule(shape, live, config.rule === "robust" ? absent : witnesses);
      return { ...rule, groups: groupsOf(shape, live, absent) };
    },
  };
}
