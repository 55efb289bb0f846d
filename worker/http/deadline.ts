import { Refusal } from "./problem.ts";

/** After the protocol's own deadline, which gives a more exact error, and inside the promised ten seconds. */
const LAST_MOMENT_MS = 9500;

/** Gives up on an answer that is not ready in time. What may have changed something is then in doubt. */
export function inTime<T>(work: Promise<T>, changesNothing: boolean): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const code = changesNothing ? "no_quorum" : "outcome_unknown";
      reject(new Refusal(code, `The nodes did not answer within ${LAST_MOMENT_MS} ms.`));
    }, LAST_MOMENT_MS);
    work.then(resolve, reject).then(() => clearTimeout(timer));
  });
}
