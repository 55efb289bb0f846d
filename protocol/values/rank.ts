// A record that a replica makes by speculation has a rank where others have a ballot:
//
//   root ballot | depth | hash of the base's rank and the speculation's ballot
//
// In string order it comes after its base and before every ballot above the root. So whatever a stale replica makes
// stays below all that has been chosen since, and "the highest record wins" needs no exception.

import { type Ballot, ballotOf, bidOf, digits, epochOf } from "./ballot.ts";
import { asRound } from "./time.ts";

const LOWEST_BID = bidOf(asRound(0), digits(0, 11));
const ROOT_CHARS = ballotOf(0, LOWEST_BID).length;
const DEPTH_DIGITS = 8;

export function isRank(ballot: Ballot): boolean {
  return ballot.length > ROOT_CHARS;
}

/** The rank of what the speculation at `ballot` makes of the record at `base`. */
export function rankAbove(base: Ballot, ballot: Ballot): Ballot {
  const epoch = epochOf(ballot);
  // An earlier epoch may have left higher records, never chosen, on replicas that are no members now.
  const line = epochOf(base) === epoch ? base : ballotOf(epoch, LOWEST_BID);
  const depth = isRank(line) ? Number.parseInt(line.slice(ROOT_CHARS, ROOT_CHARS + DEPTH_DIGITS), 36) : 0;
  return line.slice(0, ROOT_CHARS) + digits(depth + 1, DEPTH_DIGITS) + hash(base + ballot);
}

/** 64 bits. Users choose none of the text, and it holds random ids, so it need not be a cryptographic hash. */
function hash(text: string): string {
  let high = 0;
  let low = 1;
  for (let index = 0; index < text.length + 2; index++) {
    // Each step can be undone, so texts that differ once stay apart.
    high = Math.imul(high ^ low ^ (text.charCodeAt(index) || 0), 0x9e3779b1);
    high ^= high >>> 15;
    low = Math.imul(low + high, 0x85ebca6b);
    low ^= low >>> 13;
  }
  return digits(high >>> 0, 7) + digits(low >>> 0, 7);
}
