import { isRead } from "../values/change.ts";
import { type Failure, failure } from "../values/failure.ts";
import { LIMITS } from "../values/limits.ts";
import type { Result } from "../values/operations.ts";
import type { Job } from "./job.ts";

/** The bytes that a request may still read. */
export interface Allowance {
  bytes: number;
}

const OVER_ALLOWANCE: Failure = failure(
  "too_large",
  `The values read by one request may total ${LIMITS.messageBytes} bytes. Read this key in another request.`,
);

/** Charges for the values read, and refuses those past the allowance. */
export function spend(allowance: Allowance, results: readonly Result[]): Result[] {
  return results.map((result) => {
    if (result.kind !== "found") return result;
    allowance.bytes -= result.entry.value.length;
    return allowance.bytes < 0 ? OVER_ALLOWANCE : result;
  });
}

/** Spares the network a value that would only be refused. */
export function refuseReadsPast(allowance: Allowance, job: Job): void {
  if (job.isOpen && allowance.bytes < 0 && job.steps.every(isRead)) job.failure = OVER_ALLOWANCE;
}

export function unlimited(): Allowance {
  return { bytes: Number.POSITIVE_INFINITY };
}
