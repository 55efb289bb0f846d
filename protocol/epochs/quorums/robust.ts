import { count, majorities, type QuorumRule, winsTie } from "./rule.ts";

/**
 * Robust dynamic voting. An epoch keeps two replicas, so every write has two copies. Either of the last two
 * may carry on with a majority of the excluded; those majorities meet, so both cannot.
 */
export function robust(replicas: readonly string[], excluded: readonly string[]): QuorumRule {
  if (replicas.length < 2) throw new RangeError("the robust rule needs two replicas");
  return majorities(replicas, (up) => {
    if (replicas.length > 2) return winsTie(replicas, up);
    const survivors = count(replicas, up);
    return survivors === 2 || (survivors === 1 && winsTie(excluded, up));
  });
}
