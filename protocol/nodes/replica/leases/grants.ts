import { type Epoch, leaseMsOf, type Member } from "../../../epochs/epoch.ts";
import type { Cancel } from "../../../network/host.ts";
import type { DataBody, DataReply, Grant, Granting, Head, View } from "../../../network/messages.ts";
import { Reminders } from "../../../proposer/memory.ts";
import { epochOf } from "../../../values/ballot.ts";
import type { Outbound, Parts } from "../outbound.ts";
import { liveMarks } from "../queries.ts";
import { Bars } from "./bars.ts";

interface Stored {
  readonly epoch: number;
  readonly holders: readonly string[];
}

const REFUSED: Grant = { isGranted: false, heads: [], through: 0 };
const NOBODY: Granting = {};

/**
 * The grants that a replica has given. While one lasts, every acceptance names its holder.
 * A timer ends each, and no reading of the clock, since a clock that stepped forward would end it early.
 */
export class Grants {
  readonly bars: Bars;
  readonly #parts: Parts;
  readonly #outbound: Outbound;
  /** By holder. Null for a grant from before a restart, until its countdown can start. */
  readonly #countdowns = new Map<string, Cancel | null>();
  /** When each countdown should end. It only tells writers when to ask again. */
  readonly #ends = new Reminders();
  #isLoaded = false;

  constructor(parts: Parts, outbound: Outbound) {
    this.bars = new Bars(parts.host);
    this.#parts = parts;
    this.#outbound = outbound;
  }

  /** For a reply. It may start a countdown, so it is not for timers, whose clock may be behind. */
  named(): Granting {
    this.#load();
    if (this.#countdowns.size === 0) return NOBODY;
    const { host } = this.#parts;
    for (const [holder, countdown] of this.#countdowns) {
      if (countdown !== null || host.isTimerDue()) continue;
      host.trace("lease.assumed");
      this.#countDown(holder);
    }
    return { leases: [...this.#countdowns.keys()] };
  }

  /** Names the holders in each view from which a reader might conclude that a record has won. */
  namedIn<Seen extends View>(views: readonly Seen[]): readonly Seen[] {
    const named = this.named();
    return named.leases ? views.map((view) => (view.accepted && !view.settled ? { ...view, ...named } : view)) : views;
  }

  grant(epoch: Epoch, { holder, cursor }: DataBody<"grant">): Grant {
    this.#load();
    const { host } = this.#parts;
    const member = epoch.replicas.find(({ name }) => name === holder);
    const isRenewal = this.#countdowns.has(holder);
    // A countdown that began on a clock that stands still would end too soon.
    const mayGrant = leaseMsOf(epoch) !== null && !host.isTimerDue() && this.bars.allows(holder, isRenewal);
    const grant = member && mayGrant ? this.#catchUp(epoch, member, cursor) : REFUSED;
    host.trace(grant.isGranted ? "lease.granted" : "lease.withheld");
    if (!grant.isGranted) return grant;
    if (!isRenewal) this.#store([...this.#countdowns.keys(), holder]);
    this.#countDown(holder);
    return grant;
  }

  bar({ holders, forMs }: DataBody<"bar">): DataReply<"bar"> {
    this.bars.bar(holders, forMs);
    const named = this.named();
    const nowMs = this.#parts.host.now();
    const ends = holders.map((holder) => this.#ends.leftMs(holder, nowMs)).filter((ms) => ms > 0);
    return { ...named, leftMs: ends.length > 0 ? Math.min(...ends) : 0 };
  }

  /** No epoch is elected while a lease of the one before can be used. */
  leaveEpoch(): void {
    for (const cancel of this.#countdowns.values()) cancel?.();
    this.#countdowns.clear();
  }

  /** Not before they are needed, so that a check of an idle store reads no row for them. */
  #load(): void {
    if (this.#isLoaded) return;
    const { cells, voter } = this.#parts;
    const stored = voter.epoch?.config.localReads ? cells.get<Stored>("grants") : undefined;
    const assumed = stored && stored.epoch === voter.epoch?.number ? stored.holders : [];
    for (const holder of assumed) this.#countdowns.set(holder, null);
    this.#isLoaded = true;
  }

  /** What the holder may lack. Whatever won in an earlier epoch was carried to it. */
  #catchUp(epoch: Epoch, holder: Member, cursor: number): Grant {
    const { host, records } = this.#parts;
    const limit = host.tuning.feedPageKeys;
    const { heads, through } = records.feed(this.#outbound.heldBy(epoch, holder, cursor), limit);
    const marked = liveMarks(records, epoch, limit + 1);
    const marks = marked.flatMap(({ key, view: { mark } }): Head[] => (mark ? [{ key, ballot: mark.ballot }] : []));
    const stored = heads.filter(({ ballot }) => epochOf(ballot) === epoch.number);
    return {
      isGranted: through === records.totals.seq && marked.length <= limit,
      heads: [...stored.map(({ key, ballot }) => ({ key, ballot })), ...marks],
      through,
    };
  }

  #countDown(holder: string): void {
    const { host, voter } = this.#parts;
    const leaseMs = voter.epoch?.config.leaseMs as number;
    this.#countdowns.get(holder)?.();
    this.#countdowns.set(
      holder,
      host.after(leaseMs, () => this.#lapse(holder)),
    );
    this.#ends.set(holder, host.now(), leaseMs);
  }

  #lapse(holder: string): void {
    this.#countdowns.delete(holder);
    this.bars.noteLapse(holder);
    try {
      this.#store([...this.#countdowns.keys()]);
    } catch {
      // A name that stays on file costs one needless lease after the next restart.
    }
  }

  #store(holders: readonly string[]): void {
    const { cells, voter } = this.#parts;
    cells.set("grants", { epoch: voter.epoch?.number as number, holders } satisfies Stored);
  }
}
