import { CoterieError } from "../error.ts";
import { LONGEST_TTL_SECONDS } from "../limits.ts";

/** A library's lifetime as a ttl. It rounds up, so nothing is gone before the library expects. */
export function wholeSeconds(seconds: number): number {
  if (Number.isNaN(Number(seconds))) throw new CoterieError("invalid_request", "A lifetime must be a number.");
  return Math.min(Math.max(1, Math.ceil(seconds)), LONGEST_TTL_SECONDS);
}
