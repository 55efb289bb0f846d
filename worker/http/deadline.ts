import { Refusal } from "./problem.ts";

/** After the engine's own deadline, which gives a more exact error, and inside the promised ten seconds. */
const LAST_MOMENT_MS = 9500;

/**
 * Resolves with null if the work takes longer than `ms`. The work goes on.
 * It reads no clock, so a clock that stands still or steps back cannot stretch the wait.
 */
export function orNullAfter<T>(ms: number, work: T | Promise<T>): Promise<T | null> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(null), ms);
    Promise.resolve(work).then(
      (result) => {
        clearTimeout(timer);
        resolve(result);
      },
      (error) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}

/** The route's answer, or an error when one is due. Nothing here knows what was sent, so a write is left in doubt. */
export async function inTime<T extends object>(answer: T | Promise<T>, mayWrite: boolean): Promise<T> {
  const timely = await orNullAfter(LAST_MOMENT_MS, answer);
  if (timely !== null) return timely;
  const detail = "The nodes did not answer in time. Status shows which.";
  throw mayWrite
    ? new Refusal(
        "outcome_unknown",
        `${detail} The request may still take effect, so resend a write only under the same Idempotency-Key.`,
      )
    : new Refusal("no_quorum", detail);
}
