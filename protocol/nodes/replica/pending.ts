// Nearly every record wins its round and reaches every replica, and a notice says so a moment later. So a row is
// stored as "settled, unless it is pending", and good news costs no row and no alarm. A record whose notice does not
// come is rewritten as unsettled.
//
// The list is in memory. What is stored is a watermark, below which nothing is pending. After a restart, every such
// row above the watermark is pending again.

import type { Checkpoint } from "./totals.ts";

/** The wait for a notice is counted in turns of a timer, so that it needs no clock. */
export const TURNS = 4;

interface Entry {
  readonly seq: number;
  /** How often `overdue` had been called when the key began to wait. */
  readonly turn: number;
}

/** The records that await their notices, and the part of the feed that peers may lack. */
export class Pending {
  /** In the order of the feed. */
  readonly #entries = new Map<string, Entry>();
  #dirtySeq: number;
  #turn = 0;

  /** `orphans` are the rows that were pending for all that storage can tell, in the order of the feed. */
  constructor({ watermark, dirtySeq }: Checkpoint, head: number, orphans: readonly { key: string; seq: number }[]) {
    this.#dirtySeq = head > watermark ? head : dirtySeq;
    for (const { key, seq } of orphans) this.add(key, seq);
  }

  get size(): number {
    return this.#entries.size;
  }

  /** From above here to the watermark, every seated replica is known to hold the feed. */
  get dirtySeq(): number {
    return this.#dirtySeq;
  }

  watermark(head: number): number {
    const first = this.#entries.values().next().value;
    return first ? first.seq - 1 : head;
  }

  has(key: string): boolean {
    return this.#entries.has(key);
  }

  /** A key that is rewritten keeps its age, or one whose notices never come could wait for ever. */
  add(key: string, seq: number): void {
    const turn = this.#entries.get(key)?.turn ?? this.#turn;
    this.#entries.delete(key);
    this.#entries.set(key, { seq, turn });
  }

  /** The key's record at `seq` waits no longer, if it ever did. */
  release(key: string, seq: number, isEverywhere: boolean): void {
    this.#entries.delete(key);
    if (!isEverywhere) this.markDirty(seq);
  }

  markDirty(seq: number): void {
    this.#dirtySeq = Math.max(this.#dirtySeq, seq);
  }

  /** The keys that have now seen `TURNS` of these calls. */
  overdue(): string[] {
    const turn = ++this.#turn;
    return [...this.#entries].filter(([, entry]) => turn - entry.turn >= TURNS).map(([key]) => key);
  }
}
