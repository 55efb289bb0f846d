/** After the protocol's own deadline, which gives a more exact error, and inside the promised ten seconds. */
const LAST_MOMENT_MS = 9500;

/** Resolves with null if the work is not done by the time that an answer is due. */
export function inTime<T>(work: T | Promise<T>): Promise<T | null> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(null), LAST_MOMENT_MS);
    Promise.resolve(work)
      .then(resolve, reject)
      .then(() => clearTimeout(timer));
  });
}
