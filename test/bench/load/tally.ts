import type { Answer } from "./connection.ts";

/** A batch answers 200 whatever became of its operations. */
const FAILED_OPERATION = Buffer.from('"error"');

/** What became of a run's requests. Only those that succeed count towards rates and times. */
export interface Score {
  readonly latenciesMs: readonly number[];
  readonly perSecond: number;
  readonly failures: number;
  readonly firstFailure: string;
}

/** Keeps the score as the answers arrive. */
export class Tally implements Score {
  readonly latenciesMs: number[] = [];
  failures = 0;
  firstFailure = "";
  /** The longest time in which no request succeeded. */
  longestGapMs = 0;
  readonly #startMs = performance.now();
  #lastSuccessMs = this.#startMs;
  #endMs = this.#startMs;
  #isSending = true;

  note(sentMs: number, { status, body }: Answer): void {
    const nowMs = performance.now();
    this.#endMs = nowMs;
    this.#measureGap(nowMs);
    if (status === 200 && !body.includes(FAILED_OPERATION)) {
      this.latenciesMs.push(nowMs - sentMs);
      this.#lastSuccessMs = nowMs;
    } else if (this.failures++ === 0) {
      const from = Math.max(0, body.indexOf(FAILED_OPERATION));
      this.firstFailure = `${status} ${body.toString("utf8", from, from + 300)}`;
    }
  }

  /** From here on a silence is no stall, since nothing new is being asked. */
  stopSending(): void {
    this.#measureGap(performance.now());
    this.#isSending = false;
  }

  #measureGap(nowMs: number): void {
    if (this.#isSending) this.longestGapMs = Math.max(this.longestGapMs, nowMs - this.#lastSuccessMs);
  }

  get perSecond(): number {
    return (1000 * this.latenciesMs.length) / (this.#endMs - this.#startMs);
  }

  get slowestMs(): number {
    return this.latenciesMs.reduce((most, ms) => Math.max(most, ms), 0);
  }

  /** For runs whose figures would mean nothing after a failure. */
  orThrow(): this {
    return withoutFailures(this);
  }
}

export function withoutFailures<S extends Score>(score: S): S {
  if (score.failures > 0) throw new Error(`${score.failures} requests failed, the first with ${score.firstFailure}`);
  return score;
}

export const failuresIn = (scores: readonly Score[]): number => scores.reduce((sum, { failures }) => sum + failures, 0);
