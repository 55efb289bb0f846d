import { useEffect, useRef } from "preact/hooks";

const LOOK_MS = 500;

/** At full pace, a page that is left open would use up the free plan's calls in a night. */
const UNATTENDED_AFTER_MS = 300_000;
const UNATTENDED_WAIT_MS = 30_000;

let attendedMs = performance.now();
for (const type of ["pointermove", "pointerdown", "keydown", "wheel", "visibilitychange"]) {
  document.addEventListener(type, () => {
    attendedMs = performance.now();
  });
}

function isDue(lastTurnMs: number): boolean {
  const nowMs = performance.now();
  return !document.hidden && (nowMs - attendedMs < UNATTENDED_AFTER_MS || nowMs - lastTurnMs >= UNATTENDED_WAIT_MS);
}

/**
 * While `active`, runs `turn` again and again, waiting after each for as many milliseconds as it gives.
 * Each call is billed, so a tab in the background makes none, and one that nobody touches makes few.
 */
export function useLoop(active: boolean, turn: () => Promise<number>): void {
  const latest = useRef(turn);
  latest.current = turn;

  useEffect(() => {
    let stopped = !active;
    void (async () => {
      let lastTurnMs = Number.NEGATIVE_INFINITY;
      while (!stopped) {
        let waitMs = LOOK_MS;
        if (isDue(lastTurnMs)) {
          waitMs = await latest.current();
          lastTurnMs = performance.now();
        }
        await new Promise((resolve) => setTimeout(resolve, waitMs));
      }
    })();
    return () => {
      stopped = true;
    };
  }, [active]);
}
