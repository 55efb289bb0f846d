import type { NodeSet, QuorumRule } from "./rule.ts";

export type Column = readonly string[];

/** A read takes a node from each column and a write takes all of one, so they cross. Random picks share the load. */
export function grid(columns: readonly Column[]): QuorumRule {
  if (columns.length === 0 || columns.some((column) => column.length === 0)) {
    throw new RangeError("a grid needs a node in every column");
  }
  const isFull = (column: Column, up: NodeSet): boolean => column.every((name) => up.has(name));
  const canRead = (up: NodeSet): boolean => columns.every((column) => column.some((name) => up.has(name)));
  const canWrite = (up: NodeSet): boolean => columns.some((column) => isFull(column, up));
  return {
    canRead,
    canWrite,
    canChange: (up) => canRead(up) && canWrite(up),
    pickRead(usable, random) {
      const up = new Set(usable);
      const choices = columns.map((column) => column.filter((name) => up.has(name)));
      return canRead(up) ? choices.map((column) => anyOf(column, random)) : null;
    },
    pickWrite(usable, random) {
      const up = new Set(usable);
      const choices = columns.filter((column) => isFull(column, up));
      return choices.length > 0 ? [...anyOf(choices, random)] : null;
    },
  };
}

/** Fills the grid row by row, so columns differ by one node at most. */
export function arrange(nodes: readonly string[], columns: number): Column[] {
  return Array.from({ length: columns }, (_, column) => nodes.filter((_, index) => index % columns === column));
}

/** The squarest grid without a one-node column, whose loss would stop everything. Null if none exists. */
export function squarestColumns(nodes: number): number | null {
  return nodes < 4 ? null : Math.min(Math.ceil(Math.sqrt(nodes)), Math.floor(nodes / 2));
}

function anyOf<T>(choices: readonly T[], random: () => number): T {
  return choices[Math.floor(random() * choices.length)] as T;
}
