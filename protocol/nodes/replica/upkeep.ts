import { type Epoch, type Member, seated } from "../../epochs/epoch.ts";
import { positionOf } from "../../epochs/regions.ts";
import type { Site } from "../../epochs/sites.ts";
import { forOnePass } from "../../network/host.ts";
import { RouterMemory } from "../../proposer/memory.ts";
import { Session } from "../../proposer/session.ts";
import type { Outbound, Parts } from "./outbound.ts";
import { purge } from "./purge.ts";
import type { Settler } from "./settler.ts";
import { Shedder } from "./shedder.ts";
import { nextDueMs, sweep } from "./sweep.ts";

/** Waits after passes that fail, in units of the propagation delay. After the last, only a write or a check tries again. */
const BACKOFF = [1, 2, 2, 4, 4, 8, 8, 16];

/** Each replica sweeps this much later than the one before it, and so usually finds the work done. */
const STAGGER_MS = 1500;

/** A replica's background work. Every pass is bounded, and the alarm stops when there is nothing to do. */
export class Upkeep {
  readonly #site: Site;
  readonly #settler: Settler;
  readonly #shedder: Shedder;
  readonly #parts: Parts;
  readonly #outbound: Outbound;
  readonly #memory: RouterMemory;
  #alarmMs = Number.POSITIVE_INFINITY;
  #running = false;
  /** How far the feed was dirty, and how long it was, when a write last called for a pass. */
  #dirtySeq: number;
  #lookedSeq: number;

  constructor(site: Site, parts: Parts, outbound: Outbound, settler: Settler) {
    this.#site = site;
    this.#settler = settler;
    this.#shedder = new Shedder(parts);
    this.#memory = new RouterMemory(site);
    this.#parts = parts;
    this.#outbound = outbound;
    const { dirtySeq, watermark } = parts.records.checkpoint;
    // Nothing above the stored watermark is known to have set an alarm.
    this.#dirtySeq = Math.min(dirtySeq, parts.records.savedWatermark);
    this.#lookedSeq = watermark;
  }

  /** Keys have been written. If every replica has them and none needs the sweep, this sets no alarm. */
  afterWrite(): void {
    const { records, clockWatch } = this.#parts;
    const dueMs = records.takeDueMs();
    const epoch = this.#epoch();
    if (epoch === null) return;
    if (clockWatch.hasComeBack) this.soon(epoch);
    if (Number.isFinite(dueMs)) this.#arm(dueMs + this.#staggerMs(epoch));
    const { dirtySeq, watermark } = records.checkpoint;
    const isStale = watermark - this.#lookedSeq >= this.#parts.host.tuning.checkpointChanges;
    if (dirtySeq <= this.#dirtySeq && !isStale) return;
    this.#dirtySeq = dirtySeq;
    this.#lookedSeq = watermark;
    this.soon(epoch);
  }

  /** Something has changed. The wait lets a pass carry many changes; it grows with the replicas, as the calls do. */
  soon(epoch: Epoch): void {
    const { host } = this.#parts;
    this.#arm(host.now() + host.tuning.propagateDelayMs * Math.max(1, epoch.replicas.length / 6));
  }

  /** An outsider does no work, so an alarm that was set for a distant chore is rung now and not set again. */
  leave(): void {
    this.#arm(0);
  }

  /** Starts work that has given up or has lost its alarm. Writes nothing if there is none. */
  resume(): void {
    const epoch = this.#epoch();
    if (epoch === null) return;
    const { host, clockWatch } = this.#parts;
    const hasChores = nextDueMs(host) !== null;
    const isWaiting = hasChores || Number.isFinite(this.#alarmMs);
    if (this.#alarmMs < host.now() - host.tuning.checkOverdueMs) this.#alarmMs = Number.POSITIVE_INFINITY;
    const isDue = hasChores && this.#sweepMs(epoch) <= host.now();
    if (this.#isBehind(epoch) || isDue || (isWaiting && clockWatch.hasComeBack)) this.soon(epoch);
  }

  async alarm(): Promise<void> {
    this.#alarmMs = Number.POSITIVE_INFINITY;
    const epoch = this.#epoch();
    if (epoch === null || this.#running) return;
    const { host, records, cells, clockWatch } = this.#parts;
    clockWatch.note();
    clockWatch.redate();
    this.#running = true;
    try {
      const hasGarbage = purge(host, records, epoch) || this.#shedder.pass(epoch);
      this.#memory.learn(epoch);
      const session = Session.start(epoch.config, forOnePass(host), this.#memory, positionOf(this.#site.region));
      const [sent, swept, settled] = await Promise.all([
        this.#outbound.pass(epoch, this.#laggards(epoch)),
        // The sweep dates what it puts off at its end, and the clock may have jumped since it began.
        sweep(session, epoch, records, host.now() - this.#staggerMs(epoch)).finally(() => clockWatch.note()),
        this.#settler.pass(session, epoch),
      ]);
      const progress = Object.values(sent);
      records.saveCheckpoint(true);
      // Stored, because an object that sleeps between tries would otherwise count from nought for ever.
      const before = cells.get<number>("failures") ?? 0;
      const failures = progress.includes("failed") || !swept || !settled ? Math.min(before + 1, BACKOFF.length + 1) : 0;
      if (failures !== before) cells.set("failures", failures);
      this.#plan(epoch, hasGarbage || progress.includes("more"), failures, swept);
    } finally {
      this.#running = false;
    }
  }

  #plan(passed: Epoch, hasMore: boolean, failures: number, swept: boolean): void {
    const epoch = this.#epoch();
    if (epoch === null) return;
    const { host } = this.#parts;
    const nowMs = host.now();
    const retryMs = nowMs + (BACKOFF[failures - 1] ?? Number.POSITIVE_INFINITY) * host.tuning.propagateDelayMs;
    if (hasMore) this.#arm(nowMs + 10);
    else if (epoch !== passed) this.soon(epoch);
    else if (this.#isBehind(epoch) && failures === 0) this.soon(epoch);
    else if (this.#isBehind(epoch)) this.#arm(retryMs);
    this.#arm(Math.max(this.#sweepMs(epoch), swept ? nowMs + 50 : retryMs));
  }

  /** The epoch, if this replica is a member. Outsiders do no work. */
  #epoch(): Epoch | null {
    return this.#parts.voter.isAmong("replicas") ? this.#parts.voter.epoch : null;
  }

  #isBehind(epoch: Epoch): boolean {
    return this.#laggards(epoch).length > 0 || this.#settler.hasWork(epoch) || this.#shedder.hasWork(epoch);
  }

  #laggards(epoch: Epoch): Member[] {
    const { voter } = this.#parts;
    return seated(epoch.replicas).filter(
      (peer) => peer.incarnation !== voter.incarnation && this.#outbound.owes(epoch, peer),
    );
  }

  #staggerMs(epoch: Epoch): number {
    return STAGGER_MS * epoch.replicas.findIndex(({ incarnation }) => incarnation === this.#parts.voter.incarnation);
  }

  #sweepMs(epoch: Epoch): number {
    return (nextDueMs(this.#parts.host) ?? Number.POSITIVE_INFINITY) + this.#staggerMs(epoch);
  }

  #arm(atMs: number): void {
    if (atMs >= this.#alarmMs) return;
    this.#alarmMs = atMs;
    this.#parts.host.setAlarm(atMs);
  }
}
