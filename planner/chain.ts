import { Budget, STEPS } from "./budget.ts";
import { type ByOperation, byOperation, type State } from "./model.ts";
import { stationary, type Transition } from "./stationary.ts";

/** Poisson rates, as multiples of one unit's repair rate. */
export interface Rates {
  /** The papers' ρ. */
  readonly failure: number;
  /** The papers' φ. Infinity runs a check after every failure and repair. */
  readonly check: number;
  /** Whether a repaired unit runs a check itself, as in the papers' recovery algorithms. Coterie's do not. */
  readonly checkOnRepair?: boolean;
}

/** The life of one epoch, from the check that formed it to the next check that succeeds. */
interface Term {
  readonly unavailability: ByOperation;
  readonly successors: readonly (readonly [next: State, rate: number])[];
}

interface Verdict {
  readonly serves: ByOperation<boolean>;
  readonly next: State | null;
}

/** The ratio of failure rate to repair rate at which a unit is up for this share of the time. */
export function failureRate(up: number): number {
  return (1 - up) / up;
}

/**
 * The long-run share of time without a quorum, in the Markov chain of everything reachable from `start`.
 *
 * A term is entered only through its first state, so each can be solved alone, and then weighted by a second
 * chain that has one state for each term. That is exact, and far quicker than solving the whole at once.
 */
export function unavailability(start: State, rates: Rates, budget = new Budget()): ByOperation {
  const firsts = new Numbering(start);
  const terms: Term[] = [];
  const transitions: Transition[] = [];
  for (const [from, first] of firsts.states.entries()) {
    const known = firsts.states.length;
    const term = solveTerm(first, rates, budget);
    terms.push(term);
    for (const [next, rate] of term.successors) transitions.push([from, firsts.numberOf(next), rate]);
    budget.spend((firsts.states.length - known) * STEPS.epoch);
  }
  const shares = stationary(terms.length, transitions, budget);
  return byOperation((operation) => mean(shares, (index) => (terms[index] as Term).unavailability[operation]));
}

function solveTerm(first: State, rates: Rates, budget: Budget): Term {
  const numbering = new Numbering(first);
  const verdictOn = judge(budget);
  const transitions: Transition[] = [];
  const exits: [from: number, next: State, rate: number][] = [];
  for (const [from, state] of numbering.states.entries()) {
    for (const { kind, ways, to } of state.moves()) {
      budget.spend(STEPS.move);
      const rate = ways * (kind === "failure" ? rates.failure : 1);
      if (rate === 0) continue;
      const { serves, next } = verdictOn(to);
      // Traffic is steady, and a request that finds no quorum asks for a check.
      const isChecked = rates.check === Infinity || !serves.write || (kind === "repair" && rates.checkOnRepair);
      if (isChecked && next !== null) exits.push([from, next, rate]);
      else transitions.push([from, numbering.numberOf(to), rate]);
    }
    const { next } = verdictOn(state);
    if (next !== null && rates.check > 0 && rates.check < Infinity) exits.push([from, next, rates.check]);
  }

  // Starting over at each exit keeps the proportions of time spent within the term.
  for (const [from, , rate] of exits) transitions.push([from, 0, rate]);
  const { states } = numbering;
  const shares = stationary(states.length, transitions, budget);
  const served = states.map((state) => verdictOn(state).serves);
  return {
    unavailability: byOperation((operation) => mean(shares, (index) => Number(!served[index]?.[operation]))),
    successors: exits.map(([from, next, rate]) => [next, (shares[from] as number) * rate]),
  };
}

/** Asks the predicates once about each state, however many moves lead to it. */
function judge(budget: Budget): (state: State) => Verdict {
  const verdicts = new Map<string, Verdict>();
  return (state) => {
    let verdict = verdicts.get(state.key);
    if (verdict === undefined) {
      budget.spend(STEPS.state);
      verdict = { serves: state.serves(), next: state.checked() };
      verdicts.set(state.key, verdict);
    }
    return verdict;
  };
}

function mean(shares: Float64Array, figure: (index: number) => number): number {
  return shares.reduce((sum, share, index) => sum + share * figure(index), 0);
}

/** Numbers states as they are met, so a loop over `states` is a breadth-first search. */
class Numbering {
  readonly states: State[] = [];
  readonly #numbers = new Map<string, number>();

  constructor(first: State) {
    this.numberOf(first);
  }

  numberOf(state: State): number {
    let number = this.#numbers.get(state.key);
    if (number === undefined) {
      number = this.states.push(state) - 1;
      this.#numbers.set(state.key, number);
    }
    return number;
  }
}
