import { count, majorities, type QuorumRule, winsTie } from "./rule.ts";

/** Two-tier voting. Witnesses count only when exactly half of the replicas are present. */
export function witness(replicas: readonly string[], witnesses: readonly string[]): QuorumRule {
  return majorities(replicas, (up) => {
    const doubled = 2 * count(replicas, up);
    if (doubled !== replicas.length) return doubled > replicas.length;
    return winsTie(witnesses.length > 0 ? witnesses : replicas, up);
  });
}
