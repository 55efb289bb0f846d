import { Cache } from "../network/cache.ts";
import type { Host } from "../network/host.ts";
import { Receipts } from "../values/at-most-once.ts";
import { type Ballot, NO_BALLOT } from "../values/ballot.ts";
import { type Change, tagsIn } from "../values/change.ts";
import { type KeyRecord, recordBytes, withoutLargeValues } from "../values/record.ts";

/** Left by a won round, which also promised `ballot`. With no record it only says which ballot to beat. */
export interface Ticket {
  readonly ballot: Ballot;
  readonly record: KeyRecord | null;
}

const MOST_STALE_SHARE = 0.2;

export class Tickets {
  readonly #byKey = new Cache<Ticket>();
  #staleShare = 0;

  /** A ticket is spent the moment it is taken: two records must never share a ballot. */
  take(key: string): Ticket | undefined {
    const ticket = this.#byKey.get(key);
    this.#byKey.delete(key);
    return ticket;
  }

  /** Whether there is a ticket to write on, from a router whose tickets have lately seldom been stale. */
  isGoodBet(key: string): boolean {
    return this.#staleShare < MOST_STALE_SHARE && Boolean(this.#byKey.get(key)?.record);
  }

  /** Says whether someone else had written since a ticket was won. A speculation shows that too. */
  noteStale(wasStale: boolean): void {
    this.#staleShare += (Number(wasStale) - this.#staleShare) / 8;
  }

  /** `record` is what `change` has just made. */
  keep(host: Host, key: string, ballot: Ballot, change: Change, record: KeyRecord | null): void {
    if (ballot < (this.#byKey.get(key)?.ballot ?? NO_BALLOT)) return;
    const light = record && ticketRecord(change, record, host.tuning.inlineBytes);
    const ticket = { ballot, record: light };
    this.#byKey.set(key, ticket, recordBytes(light), host.tuning.ticketBytes, host.caches);
  }

  /** Whether this router saw that ballot win, which replicas may not have been told yet. */
  knowsSettled(key: string, ballot: Ballot): boolean {
    return this.#byKey.get(key)?.record?.ballot === ballot;
  }
}

/** The job is over, so the next write need not carry the receipts that only it could ask for. */
function ticketRecord({ steps }: Change, record: KeyRecord, inlineBytes: number): KeyRecord {
  let { receipts } = record;
  for (const tag of tagsIn(steps)) receipts = Receipts.without(receipts, tag);
  return withoutLargeValues({ ...record, receipts }, inlineBytes);
}
