/** Node names. Sets and maps both fit. */
export interface NodeSet {
  has(name: string): boolean;
}

/** Chooses a quorum from the usable nodes, which come nearest first, or null if they hold none. */
export type Picker = (usable: readonly string[], random: () => number) => string[] | null;

/**
 * Every read quorum meets every write quorum, and every change quorum meets every quorum of all three kinds.
 * The engine relies on nothing else about a rule.
 */
export interface QuorumRule {
  canRead(up: NodeSet): boolean;
  canWrite(up: NodeSet): boolean;
  canChange(up: NodeSet): boolean;
  readonly pickRead: Picker;
  readonly pickWrite: Picker;
}

/** Picks the fewest of the nearest nodes that form a quorum. */
export function nearest(isQuorum: (up: NodeSet) => boolean): Picker {
  return (usable) => {
    const chosen = new Set<string>();
    for (const name of usable) {
      if (isQuorum(chosen.add(name))) return [...chosen];
    }
    return null;
  };
}

export function count(nodes: readonly string[], up: NodeSet): number {
  return nodes.reduce((total, name) => total + Number(up.has(name)), 0);
}

/** More than half, or exactly half including the highest, which is listed first. */
export function winsTie(nodes: readonly string[], up: NodeSet): boolean {
  const doubled = 2 * count(nodes, up);
  return doubled > nodes.length || (doubled === nodes.length && nodes[0] !== undefined && up.has(nodes[0]));
}

/** Reads and writes at a majority of the replicas, with a change quorum of the caller's choice. */
export function majorities(replicas: readonly string[], canChange: (up: NodeSet) => boolean): QuorumRule {
  const isMajority = (up: NodeSet): boolean => 2 * count(replicas, up) > replicas.length;
  const pick = nearest(isMajority);
  return { canRead: isMajority, canWrite: isMajority, canChange, pickRead: pick, pickWrite: pick };
}
