import { count, type NodeSet, winsTie } from "../protocol/epochs/quorums/rule.ts";
import { type Rates, unavailability } from "./chain.ts";
import type { ByOperation } from "./model.ts";
import { highestAndRest, nodeModel } from "./node-model.ts";
import { numbered } from "./shipped-scheme.ts";

type IsQuorum = (members: readonly string[], up: NodeSet) => boolean;

interface Comparison {
  readonly fewestReplicas: number;
  /** For reading and for changing the members, and for writing unless `canWrite` says otherwise. */
  readonly isQuorum: IsQuorum;
  readonly canWrite?: IsQuorum;
  /** Notices a failure only at the next access. The others notice at once. */
  readonly optimistic?: boolean;
}

const isMajority: IsQuorum = (members, up) => 2 * count(members, up) > members.length;
const hasOne: IsQuorum = (members, up) => count(members, up) >= 1;
const hasTwo: IsQuorum = (members, up) => count(members, up) >= 2;

/** Protocols from the literature that Coterie does not run. The last two are unsafe under partitions. */
const COMPARISONS = {
  "dynamic voting": { fewestReplicas: 1, isQuorum: isMajority },
  "dynamic-linear voting": { fewestReplicas: 1, isQuorum: winsTie },
  "hybrid dynamic voting": { fewestReplicas: 3, isQuorum: winsTie },
  "optimistic dynamic voting": { fewestReplicas: 1, isQuorum: winsTie, optimistic: true },
  "available copy": { fewestReplicas: 1, isQuorum: hasOne },
  "robust available copy": { fewestReplicas: 2, isQuorum: hasOne, canWrite: hasTwo },
} satisfies Record<string, Comparison>;

export type ComparisonName = keyof typeof COMPARISONS;

/** The protocols that are defined for this many replicas. */
export function comparisonsFor(replicas: number): ComparisonName[] {
  const names = Object.keys(COMPARISONS) as ComparisonName[];
  return names.filter((name) => replicas >= COMPARISONS[name].fewestReplicas);
}

/** `rates.check` is the access rate, which only optimistic dynamic voting depends on. */
export function comparedUnavailability(name: ComparisonName, replicas: number, rates: Rates): ByOperation {
  const { fewestReplicas, isQuorum, canWrite = isQuorum, optimistic }: Comparison = COMPARISONS[name];
  const start = nodeModel({
    replicas: numbered(replicas),
    fewestReplicas,
    lineup: (live, absent) => ({
      groups: [...highestAndRest(live), { nodes: absent }],
      canRead: (up) => isQuorum(live, up),
      canWrite: (up) => canWrite(live, up),
      canChange: (up) => isQuorum(live, up),
    }),
  });
  const check = optimistic ? rates.check : Infinity;
  return unavailability(start, { failure: rates.failure, check, checkOnRepair: true });
}
