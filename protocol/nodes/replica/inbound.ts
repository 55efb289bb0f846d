import type { Epoch } from "../../epochs/epoch.ts";
import type { Answer, Cursors, Message, PeerEnvelope } from "../../network/messages.ts";
import type { Ballot } from "../../values/ballot.ts";
import type { Cells } from "../cells.ts";
import type { Acceptor } from "./acceptor.ts";
import { authorOf } from "./feed-names.ts";
import type { Records } from "./records.ts";

/** A cursor that is lost costs only a second look at some heads, so it is not worth a row on every page. */
const SAVE_EVERY = 256;

/** The receiving end of propagation. A cursor says: this replica holds that feed up to here, or something higher. */
export class Inbound {
  readonly #cells: Cells;
  readonly #records: Records;
  readonly #acceptor: Acceptor;
  #cursors: Cursors;
  #unsaved = 0;

  constructor(cells: Cells, records: Records, acceptor: Acceptor) {
    this.#cells = cells;
    this.#records = records;
    this.#acceptor = acceptor;
    this.#cursors = cells.get<Cursors>("cursors") ?? {};
  }

  get cursors(): Cursors {
    return this.#cursors;
  }

  offer(offer: Message<"offer">): Answer<"offer"> {
    const wants: [number, Ballot][] = [];
    for (const [index, head] of offer.heads.entries()) {
      const { ballot, wantsFlag } = this.#records.standing(head.key);
      if (ballot < head.ballot) wants.push([index, ballot]);
      else if (head.settled && wantsFlag) this.#acceptor.settle(head);
    }
    if (wants.length === 0) this.#advance(offer);
    return { cursor: this.#cursors[offer.source] ?? 0, wants };
  }

  copy(request: Message<"copy">): Answer<"copy"> {
    const complete = request.copies.map((copy) => this.#acceptor.copy(copy)).every(Boolean);
    if (complete) this.#advance(request);
    return { complete };
  }

  /** Keeps the cursors of this epoch's nodes, or none at all if the data has been discarded. */
  enter(epoch: Epoch, discarded: boolean): void {
    const known = new Set([...epoch.replicas, ...epoch.voters].map(({ incarnation }) => incarnation));
    this.#save(
      Object.fromEntries(Object.entries(this.#cursors).filter(([source]) => !discarded && known.has(authorOf(source)))),
    );
  }

  #advance({ source, target, through, cursors }: PeerEnvelope): void {
    const next = { ...this.#cursors };
    for (const [feed, seq] of [...Object.entries(cursors), [source, through] as const]) {
      const gain = seq - (next[feed] ?? 0);
      if (feed === target || gain <= 0) continue;
      next[feed] = seq;
      this.#unsaved += gain;
    }
    if (this.#unsaved >= SAVE_EVERY) this.#save(next);
    else this.#cursors = next;
  }

  #save(cursors: Cursors): void {
    this.#cells.set("cursors", cursors);
    this.#cursors = cursors;
    this.#unsaved = 0;
  }
}
