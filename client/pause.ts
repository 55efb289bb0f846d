const FIRST_BACKOFF_MS = 50;
const LONGEST_BACKOFF_MS = 2000;

/** Rejects with the signal's reason as soon as it aborts. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, ms);
    signal?.addEventListener("abort", abort, { once: true });
  });
}

/** Doubles with each failure. The jitter keeps clients that failed together from returning together. */
export function backOff(failures: number, signal?: AbortSignal, longestMs = LONGEST_BACKOFF_MS): Promise<void> {
  const ceilingMs = Math.min(longestMs, FIRST_BACKOFF_MS * 2 ** failures);
  return pause(ceilingMs * (0.25 + 0.75 * Math.random()), signal);
}
