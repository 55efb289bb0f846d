import { failureRate, type Rates, unavailability } from "../../planner/chain.ts";
import { staticFigures } from "../../planner/closed-forms.ts";
import type { ByOperation } from "../../planner/model.ts";
import { columnGroups, type Lineup, nodeModel, type Scheme } from "../../planner/node-model.ts";
import { numbered, shippedScheme } from "../../planner/shipped-scheme.ts";
import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { parseStore } from "../../protocol/epochs/config-schema.ts";
import { arrange, grid } from "../../protocol/epochs/quorums/grid.ts";
import { count } from "../../protocol/epochs/quorums/rule.ts";

/** A store of this many replicas, whose regions do not matter unless `fields` names them. */
export function storeOf(replicas: number, fields: Readonly<Record<string, unknown>>): StoreConfig {
  const parsed = parseStore("store", { replicas: Array(replicas).fill("enam"), ...fields });
  if ("config" in parsed) return parsed.config;
  throw new RangeError(parsed.detail);
}

export function staticGrid(rows: number, columns: number, up: number): ByOperation {
  return staticFigures({ kind: "grid", columns }, rows * columns, up).unavailability;
}

/** One vote each, and the smallest write quorum that meets every read quorum. */
export function staticVoting(nodes: number, read: number, up: number): ByOperation {
  const votes = Array(nodes).fill(1);
  return staticFigures({ kind: "voting", votes, read, write: nodes + 1 - read }, nodes, up).unavailability;
}

/** Write unavailability at a failure rate of `rho` repair rates. */
export function majorityVoting(nodes: number, rho: number): number {
  return staticVoting(nodes, Math.ceil(nodes / 2), 1 / (1 + rho)).write;
}

/** Write unavailability of a dynamic rule as Coterie runs it. */
export function shipped(replicas: number, fields: Readonly<Record<string, unknown>>, rates: Rates): number {
  return unavailability(nodeModel(shippedScheme(storeOf(replicas, fields))), rates).write;
}

/** The chain that the dynamic coteries paper describes: an epoch outlives any one failure until three are left. */
export function describedDynamicGrid(nodes: number, up: number): number {
  return dynamicGrid(nodes, up, (live, absent) => {
    const isQuorum: Lineup["canChange"] = (present) => count(live, present) >= Math.max(3, live.length - 1);
    return { groups: [{ nodes: live }, { nodes: absent }], canRead: isQuorum, canWrite: isQuorum, canChange: isQuorum };
  });
}

/** That paper's `DefineGrid` to the letter, which leaves a one-node column at five nodes and at three. */
export function definedDynamicGrid(nodes: number, up: number): number {
  return dynamicGrid(nodes, up, (live, absent) => {
    const columns = arrange(live, Math.ceil(Math.sqrt(live.length)));
    return { ...grid(columns), groups: [...columnGroups(columns), { nodes: absent }] };
  });
}

function dynamicGrid(nodes: number, up: number, lineup: Scheme["lineup"]): number {
  const start = nodeModel({ replicas: numbered(nodes), fewestReplicas: 1, lineup });
  return unavailability(start, { failure: failureRate(up), check: Infinity }).write;
}

/**
 * Unavailability of volatile witnesses as their paper runs them. Any quorum that can change the members can also
 * serve, and failures are noticed only at an access or a repair.
 */
export function witnessesOfThePaper(replicas: number, rho: number, phi: number): number {
  const scheme = shippedScheme(storeOf(replicas, { rule: "witness", volatile: true }));
  const lineup: Scheme["lineup"] = (live, absent) => {
    const { groups, canChange } = scheme.lineup(live, absent);
    return { groups, canRead: canChange, canWrite: canChange, canChange };
  };
  return unavailability(nodeModel({ ...scheme, lineup }), { failure: rho, check: phi, checkOnRepair: true }).write;
}
