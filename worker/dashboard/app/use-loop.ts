import { useEffect, useRef } from "preact/hooks";

const HIDDEN_WAIT_MS = 500;

/**
 * While `active`, runs `turn` again and again, waiting after each for as many milliseconds as it gives.
 * A tab in the background makes no calls, since each one is billed.
 */
export function useLoop(active: boolean, turn: () => Promise<number>): void {
  const latest = useRef(turn);
  latest.current = turn;

  useEffect(() => {
    let stopped = !active;
    void (async () => {
      while (!stopped) {
        const waitMs = document.hidden ? HIDDEN_WAIT_MS : await latest.current();
        await new Promise((resolve) => setTimeout(resolve, waitMs));
      }
    })();
    return () => {
      stopped = true;
    };
  }, [active]);
}
