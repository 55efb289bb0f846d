import { Budget, STEPS } from "./budget.ts";

export type Transition = readonly [from: number, to: number, rate: number];

const RESCALE_ABOVE = 1e100;

/**
 * The long-run share of time in each state of a continuous-time Markov chain with one recurrent class.
 *
 * This is the state reduction of Grassmann, Taksar and Heyman. It never subtracts, so a share of 1e-30 is as
 * accurate as a share of one half. It is quickest when neighbouring states have nearby numbers.
 */
export function stationary(size: number, transitions: readonly Transition[], budget = new Budget()): Float64Array {
  budget.spend(size * size * STEPS.cell);
  const rows = Array.from({ length: size }, () => new Float64Array(size));
  for (const [from, to, rate] of transitions) {
    const row = rows[from] as Float64Array;
    row[to] = (row[to] as number) + rate;
  }

  const outflows = new Float64Array(size);
  let first = size - 1;
  for (; first > 0; first--) {
    outflows[first] = eliminate(rows, first, budget);
    // With no way back, every earlier state is transient.
    if (outflows[first] === 0) break;
  }

  let shares = new Float64Array(size);
  shares[first] = 1;
  for (let state = first + 1; state < size; state++) {
    let inflow = 0;
    for (let from = first; from < state; from++) {
      inflow += (shares[from] as number) * ((rows[from] as Float64Array)[state] as number);
    }
    const share = inflow / (outflows[state] as number);
    shares[state] = share;
    if (share > RESCALE_ABOVE) shares = shares.map((other) => other / share);
  }
  const total = shares.reduce((sum, share) => sum + share, 0);
  return shares.map((share) => share / total);
}

/** Reroutes every path through the last state straight to where it leads. Returns that state's outflow. */
function eliminate(rows: readonly Float64Array[], last: number, budget: Budget): number {
  const leaving = rows[last] as Float64Array;
  const targets: number[] = [];
  let outflow = 0;
  for (let to = 0; to < last; to++) {
    if (leaving[to] === 0) continue;
    targets.push(to);
    outflow += leaving[to] as number;
  }
  for (const to of targets) leaving[to] = (leaving[to] as number) / outflow;

  for (let from = 0; from < last; from++) {
    const row = rows[from] as Float64Array;
    const rate = row[last] as number;
    if (rate === 0) continue;
    budget.spend(targets.length * STEPS.multiply);
    for (let index = 0; index < targets.length; index++) {
      const to = targets[index] as number;
      row[to] = (row[to] as number) + rate * (leaving[to] as number);
    }
  }
  return outflow;
}
