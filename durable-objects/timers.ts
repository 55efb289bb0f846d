import type { Cancel } from "../protocol/network/host.ts";

/**
 * All the timers of one Durable Object. The runtime's clock passes no timer that has yet to run, so after a pause it may
 * be far behind. Leases must know when that can be so, and therefore an object sets no timer but through this.
 */
export class Timers {
  readonly #pending = new Set<{ readonly atMs: number }>();
  #firedMs = Number.NaN;

  after(ms: number, action: () => void): Cancel {
    // The runtime counts whole milliseconds.
    const entry = { atMs: Date.now() + Math.floor(ms) };
    const timer = setTimeout(() => {
      this.#pending.delete(entry);
      this.#firedMs = Date.now();
      action();
    }, ms);
    this.#pending.add(entry);
    return () => {
      this.#pending.delete(entry);
      clearTimeout(timer);
    };
  }

  /** A timer holds the clock while it runs, and until the runtime has put it away. */
  isAnyDue(): boolean {
    const nowMs = Date.now();
    if (nowMs === this.#firedMs) return true;
    for (const { atMs } of this.#pending) if (atMs <= nowMs) return true;
    return false;
  }
}
