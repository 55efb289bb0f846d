import { type Epoch, type Member, ruleOf, seated } from "../../../epochs/epoch.ts";
import type { Message } from "../../../network/messages.ts";
import type { Parts } from "../outbound.ts";
import { Doubts } from "./doubts.ts";

/** A holder counts this much of what its grantors count. The rest is the margin for clocks that run at different rates. */
export const HOLDER_SHARE = 7 / 8;

/** With more pages of doubts than this, a replica starts afresh, and waits for propagation to bring it closer. */
const MOST_DOUBTED_PAGES = 10;

/** One asking of the peers. */
interface Term {
  readonly askedMs: number;
  readonly grantors: Set<string>;
}

/** A replica's lease in one epoch. It is held while the grantors, with the replica itself, are a read quorum. */
export class Lease {
  readonly epoch: Epoch;
  readonly doubts: Doubts;
  readonly #name: string;
  readonly #parts: Parts;
  readonly #termMs: number;
  readonly #terms = new Set<Term>();
  #latestMs = Number.NEGATIVE_INFINITY;
  #readMs = Number.NEGATIVE_INFINITY;
  #askedMs = Number.NEGATIVE_INFINITY;
  #isSpent = false;

  constructor(name: string, parts: Parts, epoch: Epoch, leaseMs: number) {
    this.epoch = epoch;
    this.doubts = new Doubts(parts.records);
    this.#name = name;
    this.#parts = parts;
    this.#termMs = leaseMs * HOLDER_SHARE;
  }

  /** Its doubts have grown too many to keep, so it must be replaced. */
  get isSpent(): boolean {
    return this.#isSpent;
  }

  /** While a timer is due the clock may be standing still, and the lease long over. */
  isHeld(): boolean {
    return this.#lasts(0) && !this.#parts.host.isTimerDue();
  }

  /** Asks for grants if less than half is left. A read that comes by itself would not repay the asking. */
  noteRead(): void {
    const nowMs = this.#now();
    const isAlone = nowMs - this.#readMs > this.#termMs;
    this.#readMs = nowMs;
    if (isAlone || nowMs - this.#askedMs < this.#termMs / 4 || this.#lasts(this.#termMs / 2)) return;

    const { host } = this.#parts;
    const term: Term = { askedMs: nowMs, grantors: new Set() };
    this.#askedMs = nowMs;
    this.#terms.add(term);
    // The timer ends the term even if the clock has stepped back unseen.
    host.after(this.#termMs, () => this.#terms.delete(term));
    const peers = seated(this.epoch.replicas).filter(({ name }) => name !== this.#name);
    host.background(Promise.all(peers.map((peer) => this.#ask(peer, term))));
  }

  async #ask(peer: Member, term: Term, teach = false): Promise<void> {
    const { host, voter, inbound } = this.#parts;
    const { epoch, doubts } = this;
    const request: Message<"grant"> = {
      type: "grant",
      epoch: epoch.number,
      ...(teach && { teach: epoch }),
      holder: this.#name,
      cursor: Math.max(doubts.cursor(peer.name), inbound.cursors[peer.incarnation ?? ""] ?? 0),
    };
    const reply = await host.call(peer, request).catch(() => null);
    if (reply?.refused === "behind" && !teach) return this.#ask(peer, term, true);
    if (reply === null || reply.refused || voter.epoch !== epoch) return;
    doubts.add(peer.name, reply.body);
    if (reply.body.isGranted) term.grantors.add(peer.name);
    this.#isSpent ||= doubts.exceed(MOST_DOUBTED_PAGES * host.tuning.feedPageKeys);
  }

  /** Whether the lease has more than `ms` left. A grant counts from the asking, which came before the granting. */
  #lasts(ms: number): boolean {
    const sinceMs = this.#now() + ms - this.#termMs;
    const hasGranted = (name: string): boolean => {
      for (const { askedMs, grantors } of this.#terms) if (askedMs > sinceMs && grantors.has(name)) return true;
      return false;
    };
    return ruleOf(this.epoch).canRead({ has: (name) => name === this.#name || hasGranted(name) });
  }

  /** A clock that is seen to go back ends the lease. */
  #now(): number {
    const nowMs = this.#parts.host.now();
    if (nowMs < this.#latestMs) {
      this.#terms.clear();
      this.#askedMs = Number.NEGATIVE_INFINITY;
    }
    this.#latestMs = nowMs;
    return nowMs;
  }
}
