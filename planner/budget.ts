/** Thrown when a chain outgrows its budget. */
export class TooLarge extends Error {}

/** What each kind of work costs, in steps of roughly a nanosecond on a small machine. */
export const STEPS = { multiply: 2, cell: 8, move: 700, state: 4000, epoch: 100_000 } as const;

const DEFAULT_STEPS = 1.3e9;

/** Bounds a calculation by counting steps, so what can be solved does not depend on the machine. */
export class Budget {
  #steps: number;

  constructor(steps = DEFAULT_STEPS) {
    this.#steps = steps;
  }

  spend(steps: number): void {
    this.#steps -= steps;
    if (this.#steps < 0) throw new TooLarge();
  }
}
