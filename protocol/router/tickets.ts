import type { Ballot } from "../ballot.ts";
import { type KeyRecord, recordBytes } from "../record.ts";

/** Left by a won round, whose accept also promised `ballot`. With no record it only says which ballot to beat. */
export interface Ticket {
  readonly ballot: Ballot;
  readonly record: KeyRecord | null;
}

/** A router's tickets, the oldest dropped first. */
export class Tickets {
  readonly #byKey = new Map<string, Ticket>();
  #bytes = 0;

  /** A ticket is spent the moment it is taken: two records must never share a ballot. */
  take(key: string): Ticket | undefined {
    const ticket = this.#byKey.get(key);
    if (ticket === undefined) return undefined;
    this.#byKey.delete(key);
    this.#bytes -= sizeOf(key, ticket);
    return ticket;
  }

  keep(key: string, ticket: Ticket, mostBytes: number): void {
    if (ticket.ballot < (this.#byKey.get(key)?.ballot ?? "")) return;
    this.take(key);
    this.#byKey.set(key, ticket);
    this.#bytes += sizeOf(key, ticket);
    if (this.#bytes <= mostBytes) return;
    for (const oldest of this.#byKey.keys()) {
      this.take(oldest);
      if (this.#bytes <= 0.9 * mostBytes) break;
    }
  }

  /** Whether this router saw that ballot win, which replicas may not have been told yet. */
  sawWin(key: string, ballot: Ballot): boolean {
    return this.#byKey.get(key)?.record?.ballot === ballot;
  }
}

function sizeOf(key: string, { record }: Ticket): number {
  return 300 + 2 * key.length + recordBytes(record);
}
