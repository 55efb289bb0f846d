import { arrange } from "../protocol/epochs/quorums/grid.ts";
import type { Shape } from "../protocol/epochs/quorums/shape.ts";
import { Budget, STEPS } from "./budget.ts";
import { type ByOperation, byOperation } from "./model.ts";
import { numbered } from "./shipped-scheme.ts";

/** A static rule's figures when nodes fail independently. No formula takes a sum from 1, so tiny ones keep their digits. */
export interface StaticFigures {
  readonly unavailability: ByOperation;
  readonly survives: ByOperation;
}

export function staticFigures(shape: Shape, replicas: number, up: number, budget = new Budget()): StaticFigures {
  if (shape.kind === "voting") return votingFigures(shape, up, budget);
  if (shape.kind !== "grid") throw new RangeError(`the ${shape.kind} rule is never static`);
  const heights = arrange(numbered(replicas), shape.columns).map((column) => column.length);
  return gridFigures(heights, up);
}

function votingFigures({ votes, read, write }: Shape & { kind: "voting" }, up: number, budget: Budget): StaticFigures {
  // A write prepares at a read quorum first.
  const needed = { read, write: Math.max(read, write) };
  const chances = chancesOfTotals(votes, up, budget);
  const lightestFirst = votes.toSorted((a, b) => a - b);
  return {
    unavailability: byOperation((operation) => chanceThat(chances, (total) => total < needed[operation])),
    survives: byOperation((operation) => {
      let total = 0;
      const lastNeeded = lightestFirst.findIndex((weight) => {
        total += weight;
        return total >= needed[operation];
      });
      return votes.length - 1 - lastNeeded;
    }),
  };
}

/** Reads stop when a column is dead. Writes stop then too, and when every column is only partly up. */
function gridFigures(heights: readonly number[], up: number): StaticFigures {
  let someDead = 0;
  let allPartial = 1;
  for (const height of heights) {
    const chances = chancesOfTotals(Array(height).fill(1), up, new Budget());
    someDead += (1 - someDead) * (1 - up) ** height;
    allPartial *= chanceThat(chances, (total) => total > 0 && total < height);
  }
  const shortest = Math.min(...heights);
  return {
    unavailability: { read: someDead, write: someDead + allPartial },
    survives: { read: shortest - 1, write: Math.min(shortest, heights.length) - 1 },
  };
}

/** The chance of each total of live votes. With one vote each, this is the binomial distribution. */
function chancesOfTotals(votes: readonly number[], up: number, budget: Budget): Map<number, number> {
  let chances = new Map([[0, 1]]);
  for (const weight of votes) {
    budget.spend(chances.size * STEPS.move);
    const next = new Map<number, number>();
    for (const [total, chance] of chances) {
      next.set(total, (next.get(total) ?? 0) + chance * (1 - up));
      next.set(total + weight, (next.get(total + weight) ?? 0) + chance * up);
    }
    chances = next;
  }
  return chances;
}

function chanceThat(chances: ReadonlyMap<number, number>, holds: (total: number) => boolean): number {
  return [...chances].reduce((sum, [total, chance]) => (holds(total) ? sum + chance : sum), 0);
}
