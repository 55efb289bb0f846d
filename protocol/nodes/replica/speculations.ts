import { type Ballot, NO_BALLOT } from "../../values/ballot.ts";

const MOST_LISTED = 16;

/**
 * The speculations that a replica has applied to a key, each named by what it promised. All above `since` are listed.
 * It lives in memory, and lets a refusal say that it is not the answer to a repeat.
 */
export interface Speculations {
  readonly since: Ballot;
  readonly promises: readonly Ballot[];
}

const NONE: readonly Ballot[] = [];

/** All that a stored row tells. */
export function speculationsUpTo(promise: Ballot): Speculations {
  return { since: promise, promises: NONE };
}

export const NO_SPECULATIONS = speculationsUpTo(NO_BALLOT);

export function withSpeculation({ since, promises }: Speculations, promise: Ballot): Speculations {
  if (promises.length < MOST_LISTED) return { since, promises: [...promises, promise] };
  return { since: promises[0] as Ballot, promises: [...promises.slice(1), promise] };
}

export function mayInclude({ since, promises }: Speculations, promise: Ballot): boolean {
  return promise <= since || promises.includes(promise);
}
