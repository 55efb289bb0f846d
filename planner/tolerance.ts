import { type Budget, STEPS } from "./budget.ts";
import { type ByOperation, byOperation, type Operation, type State } from "./model.ts";

/** How many failures are survived, whichever units they strike. */
export interface Tolerance {
  readonly atOnce: ByOperation;
  /** With a check after each. */
  readonly inSequence: ByOperation;
}

export function tolerance(start: State, budget: Budget): Tolerance {
  return {
    atOnce: byOperation((operation) => survived(start, operation, (state) => state, budget)),
    inSequence: byOperation((operation) => survived(start, operation, afterCheck, budget)),
  };
}

function afterCheck(state: State): State {
  return state.checked() ?? state;
}

/** Searches breadth first for the shortest run of failures that stops the operation. */
function survived(start: State, operation: Operation, between: (state: State) => State, budget: Budget): number {
  const seen = new Set([start.key]);
  let frontier = [start];
  for (let failures = 0; frontier.length > 0; failures++) {
    const reached: State[] = [];
    for (const state of frontier) {
      const moves = state.moves();
      budget.spend(moves.length * STEPS.move);
      for (const { kind, to } of moves) {
        if (kind === "repair" || seen.has(to.key)) continue;
        seen.add(to.key);
        budget.spend(STEPS.state);
        if (!to.serves()[operation] && !afterCheck(to).serves()[operation]) return failures;
        const next = between(to);
        if (next === to || !seen.has(next.key)) reached.push(next);
        seen.add(next.key);
      }
    }
    frontier = reached;
  }
  throw new RangeError("a rule must stop serving once every unit has failed");
}
