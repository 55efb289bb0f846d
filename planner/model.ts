import type { NodeSet, QuorumRule } from "../protocol/epochs/quorums/rule.ts";

export type Operation = "read" | "write";

/** One figure for reads and one for writes. */
export type ByOperation<T = number> = Readonly<Record<Operation, T>>;

export function byOperation<T>(figure: (operation: Operation) => T): ByOperation<T> {
  return { read: figure("read"), write: figure("write") };
}

export type Predicates = Pick<QuorumRule, "canRead" | "canWrite" | "canChange">;

/** A write prepares at a read quorum before it is accepted, so it needs both. */
export function served(rule: Predicates, up: NodeSet): ByOperation<boolean> {
  const read = rule.canRead(up);
  return { read, write: read && rule.canWrite(up) };
}

/** One unit fails or is repaired. `ways` counts the units that would have this same effect. */
export interface Move {
  readonly kind: "failure" | "repair";
  readonly ways: number;
  readonly to: State;
}

/** An epoch, and which of the units that can fail are up. */
export interface State {
  /** Equal for states that behave alike. */
  readonly key: string;
  serves(): ByOperation<boolean>;
  moves(): Move[];
  /** What a check leaves behind, or null if it cannot change the epoch. */
  checked(): State | null;
}
