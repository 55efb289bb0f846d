import type { NodeSet } from "../protocol/epochs/quorums/rule.ts";
import { type Move, type Predicates, type State, served } from "./model.ts";

/** Nodes that a rule cannot tell apart, so that only the number up matters. */
export interface Group {
  readonly nodes: readonly string[];
  /** Neighbouring groups with the same label can trade places too, as a grid's equal columns can. */
  readonly label?: string;
  /** A volatile node comes back as a stranger. */
  readonly volatile?: boolean;
}

/** One epoch's predicates, with every node that can fail sorted into groups. */
export interface Lineup extends Predicates {
  readonly groups: readonly Group[];
}

/** A way of forming epochs from the replicas that are live. */
export interface Scheme {
  readonly replicas: readonly string[];
  readonly fewestReplicas: number;
  /** Equal for sets of replicas whose epochs differ only in their names. By default, those of one size. */
  kindOf?(live: readonly string[]): string;
  lineup(live: readonly string[], absent: readonly string[]): Lineup;
}

/** Sets the highest node apart, since it breaks ties. */
export function highestAndRest(nodes: readonly string[]): Group[] {
  return [{ nodes: nodes.slice(0, 1) }, { nodes: nodes.slice(1) }];
}

export function columnGroups(columns: readonly (readonly string[])[]): Group[] {
  return columns.map((nodes) => ({ nodes, label: `column of ${nodes.length}` }));
}

/**
 * The healthy state of a scheme whose nodes fail independently. States count the nodes up in each group, which
 * brings the 2^32 states of sixteen replicas down to a few thousand.
 */
export function nodeModel(scheme: Scheme): State {
  const firsts = new Map<string, State>();

  function formEpoch(live: readonly string[]): State {
    const kind = scheme.kindOf?.(live) ?? String(live.length);
    let first = firsts.get(kind);
    if (first === undefined) {
      const absent = scheme.replicas.filter((name) => !live.includes(name));
      const lineup = scheme.lineup(live, absent);
      const counts = lineup.groups.map(({ nodes }) => nodes.filter((name) => !absent.includes(name)).length);
      first = stateOf(kind, lineup, counts);
      firsts.set(kind, first);
    }
    return first;
  }

  function stateOf(kind: string, lineup: Lineup, counts: readonly number[]): State {
    const { groups } = lineup;
    const up = upNodes(groups, counts);
    const shifted = (index: number, by: number): State => stateOf(kind, lineup, shift(groups, counts, index, by));
    return {
      key: `${kind}/${counts.join()}`,
      serves: () => served(lineup, up),
      moves() {
        const moves: Move[] = [];
        for (const [index, { nodes, volatile }] of groups.entries()) {
          const count = counts[index] as number;
          const down = nodes.length - count;
          if (count > 0) moves.push({ kind: "failure", ways: count, to: shifted(index, -1) });
          if (down > 0) moves.push({ kind: "repair", ways: down, to: shifted(index, volatile ? 0 : 1) });
        }
        return moves;
      },
      checked() {
        const live = scheme.replicas.filter((name) => up.has(name));
        return live.length >= scheme.fewestReplicas && lineup.canChange(up) ? formEpoch(live) : null;
      },
    };
  }

  return formEpoch(scheme.replicas);
}

/** The first so many of each group. Most states are never asked, so the set is built on first use. */
function upNodes(groups: readonly Group[], counts: readonly number[]): NodeSet {
  let up: Set<string> | undefined;
  return {
    has(name) {
      if (up === undefined) {
        up = new Set();
        for (const [index, { nodes }] of groups.entries()) {
          for (const node of nodes.slice(0, counts[index])) up.add(node);
        }
      }
      return up.has(name);
    },
  };
}

/** Changes one count, keeping each run of like groups sorted so that mirror images share a key. */
function shift(groups: readonly Group[], counts: readonly number[], index: number, by: number): number[] {
  const label = groups[index]?.label;
  let at = index;
  while (by !== 0 && label !== undefined && groups[at - by]?.label === label && counts[at - by] === counts[index]) {
    at -= by;
  }
  return counts.with(at, (counts[at] as number) + by);
}
