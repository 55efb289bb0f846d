import { asRound, type Round, roundAfter } from "./time.ts";

/**
 * (epoch, round, proposer) in fixed-width base 36, so that plain string order is ballot order in both
 * JavaScript and SQL. In register mode the same three fields are (0, counter, writer).
 */
export type Ballot = string;

/** The ballot that first proposed a value, and the value's place among the writes of that round. */
export type Version = string;

/** A round and a proposer. The replica that receives one puts its own epoch in front. */
export type Bid = string;

const EPOCH_DIGITS = 6;
const ROUND_DIGITS = 11;
const ID_DIGITS = 11;
const INDEX_DIGITS = 2;

/** Sorts below every ballot. */
export const NO_BALLOT: Ballot = "";

const LOW_DIGITS = 5;
const LOW_SPAN = 36 ** LOW_DIGITS;

export function digits(value: number, width: number): string {
  if (value < LOW_SPAN) return value.toString(36).padStart(width, "0");
  // Two small integers print several times faster than one large one.
  const high = Math.floor(value / LOW_SPAN);
  return high.toString(36).padStart(width - LOW_DIGITS, "0") + digits(value - high * LOW_SPAN, LOW_DIGITS);
}

/** 53 random bits. */
export function randomId(random: () => number): string {
  return digits(Math.floor(random() * 2 ** 53), ID_DIGITS);
}

export function bidOf(round: Round, proposer: string): Bid {
  return digits(round, ROUND_DIGITS) + proposer.slice(0, ID_DIGITS);
}

export function ballotOf(epoch: number, bid: Bid): Ballot {
  return digits(epoch, EPOCH_DIGITS) + bid;
}

export function epochOf(ballot: Ballot): number {
  return ballot === NO_BALLOT ? -1 : Number.parseInt(ballot.slice(0, EPOCH_DIGITS), 36);
}

export function roundOf(ballot: Ballot): Round {
  return asRound(
    ballot === NO_BALLOT ? 0 : Number.parseInt(ballot.slice(EPOCH_DIGITS, EPOCH_DIGITS + ROUND_DIGITS), 36),
  );
}

/** The same proposer's next ballot, which every accept also promises. */
export function nextBallot(ballot: Ballot): Ballot {
  return ballotOf(epochOf(ballot), bidOf(roundAfter(roundOf(ballot)), ballot.slice(-ID_DIGITS)));
}

/** No random id starts with this, so a version shows whether a speculation gave it. */
const SPECULATOR = "s";

const PROPOSER_AT = EPOCH_DIGITS + ROUND_DIGITS;

export function speculativeBid(round: Round, id: string): Bid {
  return bidOf(round, SPECULATOR + id.slice(1));
}

/** What a speculation promises: an ordinary ballot of the next round, for its accept or for a ticket. */
export function fallbackBallot(ballot: Ballot): Ballot {
  return nextBallot(`${ballot.slice(0, PROPOSER_AT)}0${ballot.slice(PROPOSER_AT + 1)}`);
}

/** Replicas with different bases may have given such a version to different contents. At most one is ever chosen. */
export function isSpeculative(version: Version | null): boolean {
  return version?.[PROPOSER_AT] === SPECULATOR;
}

/** Takes the place of a speculative version whose contents may yet be overruled. It sorts later, and no write gets it. */
export function standInFor(version: Version): Version {
  return `${version.slice(0, PROPOSER_AT)}t${version.slice(PROPOSER_AT + 1)}`;
}

export function versionOf(ballot: Ballot, index: number): Version {
  return ballot + digits(index, INDEX_DIGITS);
}

export function partsOf(version: Version): { ballot: Ballot; index: number } {
  return { ballot: version.slice(0, -INDEX_DIGITS), index: Number.parseInt(version.slice(-INDEX_DIGITS), 36) };
}

export function highest(a: Ballot, b: Ballot): Ballot {
  return a > b ? a : b;
}
