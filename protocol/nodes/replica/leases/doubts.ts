import type { Grant } from "../../../network/messages.ts";
import { type Ballot, highest, NO_BALLOT } from "../../../values/ballot.ts";
import type { Records } from "../records.ts";

/** The keys of which a grantor has a higher record than this replica. A doubt ends when that record, or a later, arrives. */
export class Doubts {
  readonly #records: Records;
  readonly #ballots = new Map<string, Ballot>();
  /** By grantor: this replica holds or doubts its feed up to here. */
  readonly #cursors = new Map<string, number>();

  constructor(records: Records) {
    this.#records = records;
  }

  cursor(grantor: string): number {
    return this.#cursors.get(grantor) ?? 0;
  }

  add(grantor: string, { heads, through }: Grant): void {
    for (const { key, ballot } of heads) {
      if (this.#lacks(key, ballot)) this.#ballots.set(key, highest(ballot, this.#ballots.get(key) ?? NO_BALLOT));
    }
    this.#cursors.set(grantor, Math.max(through, this.cursor(grantor)));
  }

  has(key: string): boolean {
    const ballot = this.#ballots.get(key);
    if (ballot === undefined) return false;
    if (this.#lacks(key, ballot)) return true;
    this.#ballots.delete(key);
    return false;
  }

  hasUnder(prefix: string): boolean {
    for (const key of this.#ballots.keys()) if (key.startsWith(prefix) && this.has(key)) return true;
    return false;
  }

  exceed(count: number): boolean {
    return this.#ballots.size > count && [...this.#ballots.keys()].filter((key) => this.has(key)).length > count / 2;
  }

  #lacks(key: string, ballot: Ballot): boolean {
    return this.#records.standing(key).ballot < ballot;
  }
}
