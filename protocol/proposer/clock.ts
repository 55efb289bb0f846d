import { type Epoch, ruleOf } from "../epochs/epoch.ts";
import { TUNING } from "../network/tuning.ts";
import {
  asRound,
  asStamp,
  CLOCK_TOLERANCE_MS,
  correctionFrom,
  laterStamp,
  NO_STAMP,
  offsetOf,
  type Round,
  type Stamp,
} from "../values/time.ts";

/** How long a replica's reading counts. A larger step of our own clock voids them all, unless idling makes up for it. */
const READING_LIFE_MS = 60_000;

/** A request that found the readings fresh acts on that until it ends, so their correction must last as long. */
const CORRECTION_LIFE_MS = READING_LIFE_MS + 2 * TUNING.deadlineMs;

const MOST_KEYS_AHEAD = 1024;

interface Reading {
  readonly offsetMs: number;
  readonly atMs: number;
}

/**
 * The time that a proposer writes into records. Stamps never fall, so one from a wrong clock would stay with its key.
 * Replicas therefore tell their time in every reply, and a clock that disagrees with most of them is corrected.
 * Each method takes the machine's own reading.
 */
export class Clock {
  readonly #readings = new Map<string, Reading>();
  /** A node that proposes shares its clock with itself, which must not count twice. */
  readonly #ownNode: string | undefined;
  #heardMs = Number.NEGATIVE_INFINITY;
  #correctionMs = 0;
  #isUnanimous = true;
  /** Two clocks disagree, and there is no third. */
  #isDisputed = false;
  /** The latest time that other proposers have shown, if it is near ours. */
  #leadMs = 0;
  #purgedMs = NO_STAMP;
  /** Keys whose stamps are far ahead all the same. They are kept apart, so that they infect no other. */
  readonly #ahead = new Map<string, Stamp>();

  constructor(ownNode?: string) {
    this.#ownNode = ownNode;
  }

  /** A replica of the first release tells no time, and is taken to agree. */
  hear(node: string, theirMs: number | undefined, askedMs: number, ownMs: number): void {
    const offsetMs = offsetOf(theirMs ?? ownMs, askedMs, ownMs);
    if (offsetMs === null || ownMs - askedMs >= READING_LIFE_MS || node === this.#ownNode) return;
    this.#readings.set(node, { offsetMs, atMs: ownMs });
    this.#heardMs = ownMs;
    if (offsetMs === 0 && this.#isUnanimous) return;
    for (const [name, { atMs }] of this.#readings) if (!isFresh(atMs, ownMs)) this.#readings.delete(name);
    const offsetsMs = Array.from(this.#readings.values(), (reading) => reading.offsetMs);
    this.#correctionMs = correctionFrom(offsetsMs);
    this.#isUnanimous = offsetsMs.every((ms) => ms === 0);
    this.#isDisputed = offsetsMs.length === 1 && !this.#isUnanimous;
  }

  /** Whether replicas have lately settled the time. If not, nothing is written before a first round has asked them. */
  isChecked(ownMs: number): boolean {
    return this.hasHeard(ownMs) && !this.#isDisputed;
  }

  hasHeard(ownMs: number): boolean {
    return isFresh(this.#heardMs, ownMs);
  }

  /** Whether this node has heard no other clock, and could make a read quorum of the epoch by itself. */
  isUnopposed(ownMs: number, epoch: Epoch): boolean {
    if (this.#ownNode === undefined || this.hasHeard(ownMs)) return false;
    return ruleOf(epoch).canRead(new Set([this.#ownNode]));
  }

  correctionMs(ownMs: number): number {
    return Math.abs(ownMs - this.#heardMs) < CORRECTION_LIFE_MS ? this.#correctionMs : 0;
  }

  /** A round that usually wins at the first try. */
  round(ownMs: number): Round {
    return asRound(this.#latestMs(ownMs));
  }

  /** A stamp that the key has probably not forgotten. */
  stamp(ownMs: number, key = ""): Stamp {
    return asStamp(Math.max(this.#latestMs(ownMs), this.#purgedMs + 1, this.#ahead.get(key) ?? 0));
  }

  sawRound(ownMs: number, round: Round): void {
    if (this.#isNear(ownMs, round)) this.#lead(ownMs, round);
  }

  sawStamp(ownMs: number, key: string, stamp: Stamp): void {
    if (this.#isNear(ownMs, stamp)) {
      this.#lead(ownMs, stamp);
      return;
    }
    if (this.#ahead.size >= MOST_KEYS_AHEAD) this.#ahead.clear();
    this.#ahead.set(key, stamp);
  }

  sawPurge(beforeMs: Stamp): void {
    this.#purgedMs = laterStamp(this.#purgedMs, beforeMs);
  }

  #lead(ownMs: number, ms: number): void {
    this.#leadMs = Math.max(this.#latestMs(ownMs), ms);
  }

  #latestMs(ownMs: number): number {
    return Math.max(ownMs + this.correctionMs(ownMs), this.#isNear(ownMs, this.#leadMs) ? this.#leadMs : 0);
  }

  #isNear(ownMs: number, ms: number): boolean {
    return ms < ownMs + this.correctionMs(ownMs) + CLOCK_TOLERANCE_MS;
  }
}

function isFresh(atMs: number, ownMs: number): boolean {
  return Math.abs(ownMs - atMs) < READING_LIFE_MS;
}
