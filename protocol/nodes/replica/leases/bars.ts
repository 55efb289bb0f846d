import type { Host } from "../../../network/host.ts";
import { Reminders } from "../../../proposer/memory.ts";

const LONGEST_HOLD_OFF_MS = 600_000;

/** A router of the first release is heard from more often than this, for as long as it matters. */
const CLOSED_MS = 60_000;
const EVERYONE = "";

/** Who is refused a grant for the sake of writes. It decides only how long writes wait, so it is not stored. */
export class Bars {
  readonly #host: Host;
  /** Holders that a write is waiting for. */
  readonly #awaited = new Reminders();
  /** Replicas that a writer cannot reach. They may keep a lease, since that writer will bar them if it must. */
  readonly #away = new Reminders();
  readonly #heldOff = new Reminders();
  readonly #lastHoldOff = new Map<string, { readonly ms: number; readonly atMs: number }>();

  constructor(host: Host) {
    this.#host = host;
  }

  allows(holder: string, isRenewal: boolean): boolean {
    const nowMs = this.#host.now();
    if (this.#heldOff.has(EVERYONE, nowMs) || this.#heldOff.has(holder, nowMs)) return false;
    return !this.#awaited.has(holder, nowMs) && (isRenewal || !this.#away.has(holder, nowMs));
  }

  bar(holders: readonly string[], forMs: number): void {
    const nowMs = this.#host.now();
    for (const holder of holders) {
      this.#awaited.set(holder, nowMs, Math.max(forMs, this.#awaited.leftMs(holder, nowMs)));
    }
  }

  noteAway(replicas: readonly string[]): void {
    for (const replica of replicas) this.#away.set(replica, this.#host.now(), this.#host.tuning.suspectMs);
  }

  barEveryone(): void {
    this.#heldOff.set(EVERYONE, this.#host.now(), CLOSED_MS);
  }

  /** A grant has run out. If a write had to wait for that, the holder is kept out, for longer each time. */
  noteLapse(holder: string): void {
    const host = this.#host;
    const nowMs = host.now();
    if (!this.#awaited.has(holder, nowMs)) return;
    const last = this.#lastHoldOff.get(holder);
    const isRepeat = last !== undefined && Math.abs(nowMs - last.atMs) < last.ms + LONGEST_HOLD_OFF_MS;
    const ms = isRepeat ? Math.min(4 * last.ms, LONGEST_HOLD_OFF_MS) : host.tuning.holdOffMs;
    this.#lastHoldOff.set(holder, { ms, atMs: nowMs });
    this.#heldOff.set(holder, nowMs, ms);
    host.trace("lease.held-off", { holder, ms });
  }
}
