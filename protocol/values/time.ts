// Four kinds of number are all taken from a clock. Each has its own type, so that none is used as another.

declare const kind: unique symbol;
type Tagged<Name> = number & { readonly [kind]: Name };

/** Orders the ballots of one epoch. It starts from the clock only so that a newcomer usually wins. */
export type Round = Tagged<"round">;

/** A receipt's timestamp, in milliseconds since 1970. On one key, stamps never fall. */
export type Stamp = Tagged<"stamp">;

/** Milliseconds that have passed by one clock. Unlike a timestamp, it means the same on every machine. */
export type Age = Tagged<"age">;

/** Of two transactions that overlap, the one that sorts lower goes first. */
export type Priority = string & { readonly [kind]: "priority" };

export const asRound = (count: number): Round => Math.floor(count) as Round;
export const asStamp = (ms: number): Stamp => Math.floor(ms) as Stamp;
export const asAge = (ms: number): Age => Math.max(0, ms) as Age;

export const NO_STAMP = asStamp(0);

export const laterRound = (a: Round, b: Round): Round => (a > b ? a : b);
export const roundAfter = (round: Round): Round => asRound(round + 1);
export const laterStamp = (a: Stamp, b: Stamp): Stamp => (a > b ? a : b);
export const earlierStamp = (a: Stamp, b: Stamp): Stamp => (a < b ? a : b);

/** Never below 1, since nought is what a key that has forgotten nothing records. */
export const stampBefore = (stamp: Stamp, age: Age): Stamp => asStamp(Math.max(1, stamp - age));

/** Clocks that differ by less than this agree. It is well under a receipt's life, or a slow clock's would be born old. */
export const CLOCK_TOLERANCE_MS = 5000;

/**
 * How far another clock is ahead of ours, given that it was read between two readings of ours.
 * Nought if the two agree, and null if ours has stepped back in between.
 */
export function offsetOf(theirMs: number, askedMs: number, answeredMs: number): number | null {
  if (answeredMs < askedMs) return null;
  const leastMs = Math.min(Math.max(0, theirMs - answeredMs), theirMs - askedMs);
  return Math.abs(leastMs) < CLOCK_TOLERANCE_MS ? 0 : leastMs;
}

/**
 * What to add to our clock: the median of ours and the others', so that one wrong clock is outvoted.
 * A tie goes to the earlier time, because a time in the future does its harm until it comes.
 */
export function correctionFrom(offsetsMs: readonly number[]): number {
  return [0, ...offsetsMs].sort((a, b) => a - b)[Math.floor(offsetsMs.length / 2)] as number;
}
