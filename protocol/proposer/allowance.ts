import { type Failure, failure } from "../values/failure.ts";
import { LIMITS } from "../values/limits.ts";
import type { Result } from "../values/operations.ts";

export const OVER_ALLOWANCE: Failure = failure(
  "too_large",
  `The values read by one request may total ${LIMITS.messageBytes} bytes. Read this key in another request.`,
);

/** The bytes that the jobs of one request may still read. */
export class Allowance {
  #bytes: number;

  constructor(bytes: number = LIMITS.messageBytes) {
    this.#bytes = bytes;
  }

  get isSpent(): boolean {
    return this.#bytes < 0;
  }

  /** Charges for the values read, and refuses those past the allowance. */
  spend(results: readonly Result[]): Result[] {
    return results.map((result) => {
      if (result.kind !== "found") return result;
      this.#bytes -= result.entry.value.length;
      return this.isSpent ? OVER_ALLOWANCE : result;
    });
  }
}
