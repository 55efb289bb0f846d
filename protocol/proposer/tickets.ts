import { Cache } from "../network/cache.ts";
import type { Host } from "../network/host.ts";
import { type Ballot, NO_BALLOT } from "../values/ballot.ts";
import { type KeyRecord, recordBytes } from "../values/record.ts";

/** Left by a won round, whose accept also promised `ballot`. With no record it only says which ballot to beat. */
export interface Ticket {
  readonly ballot: Ballot;
  readonly record: KeyRecord | null;
}

export class Tickets {
  readonly #byKey = new Cache<Ticket>();

  /** A ticket is spent the moment it is taken: two records must never share a ballot. */
  take(key: string): Ticket | undefined {
    const ticket = this.#byKey.get(key);
    this.#byKey.delete(key);
    return ticket;
  }

  keep(key: string, ticket: Ticket, { tuning, caches }: Host): void {
    if (ticket.ballot < (this.#byKey.get(key)?.ballot ?? NO_BALLOT)) return;
    this.#byKey.set(key, ticket, recordBytes(ticket.record), tuning.ticketBytes, caches);
  }

  /** Whether this router saw that ballot win, which replicas may not have been told yet. */
  knowsSettled(key: string, ballot: Ballot): boolean {
    return this.#byKey.get(key)?.record?.ballot === ballot;
  }
}
