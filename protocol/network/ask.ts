import type { Site } from "../epochs/sites.ts";
import type { Cancel, Host } from "./host.ts";
import type { Reply, Request } from "./messages.ts";

const TRIES = 5;
const AFTER_ERROR_MS = 10;

/** Calls one node, again after an error or a silence, and takes the first reply. Undefined if none comes in time. */
export function ask<R extends Request>(
  host: Host,
  to: Site,
  request: R,
  timeoutMs: number,
): Promise<Reply<R> | undefined> {
  return new Promise((resolve) => {
    let sent = 0;
    let errors = 0;
    let isOver = false;
    let cancel: Cancel | undefined;
    const end = (reply?: Reply<R>): void => {
      isOver = true;
      cancel?.();
      resolve(reply);
    };
    const next = (): void => {
      const nth = ++sent;
      cancel = host.after(timeoutMs / TRIES, nth === TRIES ? () => end() : next);
      host.call(to, request).then(end, () => {
        if (isOver) return;
        if (++errors === TRIES) return end();
        if (nth !== sent || sent === TRIES) return;
        cancel?.();
        cancel = host.after(AFTER_ERROR_MS, next);
      });
    };
    next();
  });
}
