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
  readonly wonMs: number;
}

export class Tickets {
  readonly #byKey = new Cache<Ticket>();

  /** A ticket is spent the moment it is taken: two records must never share a ballot. */
  take(key: string): Ticket | undefined {
    const ticket = this.#byKey.get(key);
    this.#byKey.delete(key);
    return ticket;
  }

  /** When the router last won the key, if it has a ticket to write on. */
  wonMs(key: string): number | undefined {
    const ticket = this.#byKey.get(key);
    return ticket?.record ? ticket.wonMs : undefined;
  }

  /** `record` is what `change` has just made. */
  keep(host: Host, key: string, ballot: Ballot, change: Change, record: KeyRecord | null): void {
    if (ballot < (this.#byKey.get(key)?.ballot ?? NO_BALLOT)) return;
    const light = record && ticketRecord(change, record, host.tuning.inlineBytes);
    const ticket = { ballot, record: light, wonMs: host.now() };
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
