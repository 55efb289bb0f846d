import type { Epoch } from "../epochs/epoch.ts";
import type { Site } from "../epochs/sites.ts";
import { Courier } from "../network/courier.ts";
import { Gatherer } from "../network/gatherer.ts";
import type { Notice } from "../network/messages.ts";
import { Clock } from "./clock.ts";
import { Directory } from "./directory.ts";
import { Health } from "./health.ts";
import type { RevocationList } from "./revoked.ts";
import { Tickets } from "./tickets.ts";

const MOST_REMINDERS = 4096;
const MOST_FINISHED_KEYS = 256;

/** A notice is held back a little while the last replicas may yet answer, since "everywhere" spares propagation. */
export interface Unsent {
  notice: Notice;
  heldSinceMs: number | null;
}

/** A transaction that has committed. `recordKey` is null if a client may ask for the record again. */
export interface Finished {
  readonly attempt: string;
  readonly keys: readonly string[];
  readonly recordKey: string | null;
}

/** A round takes each key once. */
function shareRounds(attempts: readonly Finished[], next: Finished): boolean {
  const keys = attempts.flatMap((attempt) => attempt.keys);
  return keys.length + next.keys.length <= MOST_FINISHED_KEYS && !next.keys.some((key) => keys.includes(key));
}

/** Names that stand for a while. Whoever sets one may die at any moment, so each lapses by itself. */
export class Reminders {
  readonly #spans = new Map<string | number, { fromMs: number; untilMs: number }>();

  has(name: string | number, nowMs: number): boolean {
    return this.leftMs(name, nowMs) > 0;
  }

  leftMs(name: string | number, nowMs: number): number {
    const span = this.#spans.get(name);
    return span !== undefined && span.fromMs <= nowMs ? Math.max(0, span.untilMs - nowMs) : 0;
  }

  set(name: string | number, nowMs: number, lengthMs: number): void {
    if (this.#spans.size >= MOST_REMINDERS) this.#spans.clear();
    this.#spans.set(name, { fromMs: nowMs, untilMs: nowMs + lengthMs });
  }

  /** Sets the reminder unless it stands, and says whether it did. */
  claim(name: string | number, nowMs: number, lengthMs: number): boolean {
    if (this.has(name, nowMs)) return false;
    this.set(name, nowMs, lengthMs);
    return true;
  }

  release(name: string | number): void {
    this.#spans.delete(name);
  }
}

/**
 * What a router remembers about one store between requests. Losing any of it costs only time. Apart from the courier
 * it is all plain data, since a request that waits for another's promise may wait for ever.
 */
export class RouterMemory {
  readonly health = new Health();
  readonly courier = new Courier();
  readonly tickets = new Tickets();
  /** Keys that one of this router's requests is writing, and keys that have met contention. */
  readonly busy = new Reminders();
  readonly hot = new Reminders();
  /** Shards where a write has only just won, which is the sign of a router under load. */
  readonly written = new Reminders();
  /** Shards whose notices someone has undertaken to send, and shards whose check has been asked for. */
  readonly flushing = new Reminders();
  readonly checking = new Reminders();
  /** Shards that have lately been looked for beyond their known epoch. */
  readonly searching = new Reminders();
  /** Unknown shards whose inquiry has outlasted a request, and goes on without it. */
  readonly inquiring = new Reminders();
  /** Shards that have lately been asked whether they own another's keys. Many shards have the same ancestors. */
  readonly peeking = new Reminders();
  /** Shards that refuse work, and whose epoch has lately been asked for again. */
  readonly doubting = new Reminders();
  /** Coordinators that were silent, or could not see a quorum. */
  readonly askedInVain = new Reminders();
  /** Shards where an accept has lately found no write quorum, or a store in register mode no room. */
  readonly unwritable = new Reminders();
  /** Shards where a replica has lately said that it is full, and replicas that have been asked if they are back. */
  readonly full = new Reminders();
  readonly probed = new Reminders();
  /** Shards where a batch has lately met other writers. To speculate on many keys in vain is dear. */
  readonly crowded = new Reminders();
  /** Replicas that have lately been named as lease holders. */
  readonly leased = new Reminders();
  /** Settled notices that have not been sent, by replica. */
  readonly notices = new Map<string, Unsent[]>();
  /** The transactions that have committed in this tick. */
  readonly finishing = new Gatherer<Finished>(shareRounds);
  revocations: RevocationList | null = null;
  /** Whether that list is being read, or has lately been out of reach. And tokens that one replica has passed since. */
  readonly revoking = new Reminders();
  readonly vouchedFor = new Reminders();
  readonly directory = new Directory();
  readonly clock: Clock;
  /** A check follows the asker's configuration, so a node, which has only a second-hand one, must not ask for it. */
  readonly standsInForCron: boolean;
  /** A check restarts a replica's background work, so work that asked for one whenever it failed would never stop. */
  readonly asksForChecks: boolean;
  readonly isCombiner: boolean;

  /** `node` is given by a node that proposes for itself. */
  constructor(node?: Site) {
    this.clock = new Clock(node?.name);
    this.standsInForCron = node === undefined;
    this.asksForChecks = node?.role !== "replica";
    this.isCombiner = node?.role === "combiner";
  }

  epoch(shard: number): Epoch | undefined {
    return this.directory.epoch(shard);
  }

  learn(epoch: Epoch): void {
    if (this.directory.learn(epoch)) this.clock.sawPurge(epoch.purge.beforeMs);
  }
}
