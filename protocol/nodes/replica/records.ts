import { type Epoch, readsNeedFlags } from "../../epochs/epoch.ts";
import { Cache } from "../../network/cache.ts";
import type { NodeHost, SqlValue } from "../../network/host.ts";
import type { Offered, View } from "../../network/messages.ts";
import { ballotIn, EMPTY_VIEW } from "../../network/views.ts";
import { Receipts } from "../../values/at-most-once.ts";
import { type Ballot, epochOf, NO_BALLOT } from "../../values/ballot.ts";
import { decodeKey, encodeKey, isUserKey } from "../../values/keys.ts";
import {
  type Contents,
  isWhole,
  type KeyRecord,
  NO_CONTENTS,
  recordBytes,
  withoutLargeValues,
} from "../../values/record.ts";
import type { Cells } from "../cells.ts";
import { Pending } from "./pending.ts";
import { type Depth, HEAD, Rows, type Slot, WHOLE } from "./rows.ts";
import { SCHEMA, TABLES } from "./schema.ts";
import { isTentative, Shown } from "./shown.ts";
import { NO_SPECULATIONS, withSpeculation } from "./speculations.ts";
import { type Checkpoint, loadTotals, type Totals } from "./totals.ts";

/** How a record came to this replica. */
export type Arrival = "accepted" | "made" | "copied" | "copied settled";

/** A replica's keys, with the recent ones in memory. It keeps the totals true, and decides nothing. */
export class Records {
  /** The keys whose records have changed, until someone takes them. */
  readonly changed: string[] = [];
  readonly #host: NodeHost;
  readonly #cells: Cells;
  readonly #epoch: () => Epoch | null;
  readonly #rows: Rows;
  /** Filled only after the write to SQL, so it never shows what is not stored. Large values are withheld. */
  readonly #cache = new Cache<Slot>();
  #totals!: Totals;
  #pending!: Pending;
  #shown!: Shown;
  #savedWatermark = 0;
  /** The last place in the feed that was presumed to be settled. */
  #presumedSeq = 0;

  constructor(host: NodeHost, cells: Cells, epoch: () => Epoch | null) {
    this.#host = host;
    this.#cells = cells;
    this.#epoch = epoch;
    this.#rows = new Rows(host, epoch);
    this.reload();
  }

  get totals(): Totals {
    return this.#totals;
  }

  get savedWatermark(): number {
    return this.#savedWatermark;
  }

  get hasPending(): boolean {
    return this.#pending.size > 0;
  }

  /** Every seated replica holds the feed from above `dirtySeq` to `watermark`. */
  get checkpoint(): Checkpoint {
    return { watermark: this.#pending.watermark(this.#totals.seq), dirtySeq: this.#pending.dirtySeq };
  }

  /** The earliest time at which a row that was stored since the last call wants the sweep. */
  takeDueMs(): number {
    const { dueMs } = this.#rows;
    this.#rows.dueMs = Number.POSITIVE_INFINITY;
    return dueMs;
  }

  /** With its receipts, and its values if they are small. */
  get(key: string): Slot | null {
    const cached = this.#cache.get(key);
    if (cached) return cached;
    const slot = this.#rows.load(key, { valueBytes: this.#host.tuning.inlineBytes, receipts: true });
    return slot && this.#remember(this.#flagged(slot));
  }

  /** The record in a slot that is up to date, with all of its values. */
  wholeRecord(slot: Slot | null): KeyRecord | null {
    const record = slot?.view.record;
    if (!slot || !record) return null;
    return isWhole(record) ? record : (this.#rows.load(slot.key, WHOLE)?.view.record ?? null);
  }

  /** `clause` is all that follows WHERE. Write a limit as `+?`: SQLite compiles the statement anew for each bare one. */
  select(depth: Depth, clause: string, ...bindings: SqlValue[]): Slot[] {
    return this.#rows.select(depth, clause, bindings).map((slot) => this.#flagged(slot));
  }

  /** The first `limit` keys in a stretch of the feed that meet a condition, in which pending rows count as settled. */
  changes(afterSeq: number, endSeq: number, limit: number, condition: string, ...bindings: SqlValue[]): Slot[] {
    return this.#rows.changes(HEAD, afterSeq, endSeq, limit, condition, bindings).map((slot) => this.#flagged(slot));
  }

  feed(afterSeq: number, limit: number): { heads: (Offered & { readonly seq: number })[]; through: number } {
    const { rows, through } = this.#rows.feed(afterSeq, limit);
    const heads = rows.map(({ key: storedKey, ballot, settled, seq }) => {
      const key = decodeKey(storedKey);
      return { key, ballot, settled: settled !== 0 && !this.#pending.has(key), seq };
    });
    return { heads, through: through ?? this.#totals.seq };
  }

  /**
   * The key's ballot, and whether a settled flag would be worth a row. For a plain value that this replica accepted it
   * is not, since a write quorum has been told. A pending record's own notice is on its way.
   */
  standing(key: string): { readonly ballot: Ballot; readonly wantsFlag: boolean } {
    const view = this.#cache.get(key)?.view;
    if (view) {
      const isAcceptedValue = view.accepted && view.record?.entry && !isTentative(view);
      return { ballot: ballotIn(view), wantsFlag: !view.settled && !isAcceptedValue && !this.#pending.has(key) };
    }
    const { ballot = NO_BALLOT, settled, accepted, dueMs } = this.#rows.standing(key) ?? {};
    const isAcceptedValue = accepted === 1 && dueMs === null && epochOf(ballot) === this.#epoch()?.number;
    return { ballot, wantsFlag: settled === 0 && !isAcceptedValue };
  }

  /** What a stale read may see in place of a tentative record, if this replica still knows. */
  shown(key: string): Contents | null {
    return this.#shown.get(key);
  }

  promise(key: string, old: Slot | null, promise: Ballot): Slot {
    const slot = old
      ? { ...old, promise }
      : {
          key,
          storedKey: encodeKey(key),
          promise,
          view: EMPTY_VIEW,
          seq: 0,
          stampMs: 0,
          speculations: NO_SPECULATIONS,
        };
    this.#rows.storePromise(slot, old === null);
    return this.#remember(slot);
  }

  /** Changes anything about a slot but its record, which is then no longer pending. */
  annotate(old: Slot, flags: Partial<Omit<View, "record">>, promise = old.promise, notBeforeMs = 0): void {
    const slot = { ...old, promise, view: { ...old.view, ...flags } };
    this.#rows.storeFlags(slot, notBeforeMs);
    if (this.#pending.has(slot.key)) this.#pending.release(slot.key, slot.seq, false);
    if (isTentative(slot.view)) this.#shown.store(slot.key);
    else this.#shown.drop(slot.key);
    this.#remember(slot);
  }

  settle(slot: Slot, isEverywhere: boolean): void {
    if (!this.#pending.has(slot.key) || !this.#mayPresume) {
      this.annotate(slot, { settled: true });
      return;
    }
    this.#pending.release(slot.key, slot.seq, isEverywhere);
    this.#shown.drop(slot.key);
    this.#remember({ ...slot, view: { ...slot.view, settled: true } });
  }

  /** For a notice that comes when its record has been replaced. */
  settleEarlier(key: string, ballot: Ballot): void {
    this.#shown.settle(key, ballot);
  }

  /** Stores as unsettled the records that have been pending too long, and stores the watermark. */
  giveUpOverdue(): void {
    for (const key of this.#pending.overdue()) {
      this.#host.trace("notice.missed");
      this.annotate(this.get(key) as Slot, {});
    }
    if (this.checkpoint.watermark > this.#savedWatermark) this.#save();
  }

  /** Stores a higher record, at the end of the feed. */
  replace(key: string, old: Slot | null, record: KeyRecord, arrival: Arrival, promise: Ballot): void {
    const mark = old?.view.mark && old.view.mark.ballot > record.ballot ? old.view.mark : null;
    const light = withoutLargeValues(record, this.#host.tuning.inlineBytes);
    const { seq, liveKeys, purgedSeq } = this.#totals;
    const gained = isUserKey(key) ? Number(record.entry !== null) - Number(Boolean(old?.view.record?.entry)) : 0;
    const flags = { settled: arrival === "copied settled", accepted: arrival === "accepted" };
    const speculations = old?.speculations ?? NO_SPECULATIONS;
    const slot: Slot = {
      key,
      storedKey: old?.storedKey ?? encodeKey(key),
      promise,
      view: { record: light, ...flags, ...(arrival === "made" && { made: true }), mark },
      seq: seq + 1,
      stampMs: Receipts.stampOf(record.receipts),
      speculations: arrival === "made" ? withSpeculation(speculations, promise) : speculations,
    };
    const awaitsNotice = arrival === "accepted" || arrival === "made";
    const isPresumed = awaitsNotice && this.#mayPresume;
    const isPending = isPresumed || (awaitsNotice && isTentative(slot.view));
    this.#keepShown(old, slot, isPending);
    const hasStagedRow = this.#rows.storeRecord(slot, record, old, liveKeys + gained, isPresumed);
    this.#totals = { seq: slot.seq, liveKeys: liveKeys + gained, purgedSeq };
    if (isPresumed) this.#presumedSeq = slot.seq;
    else this.#pending.markDirty(slot.seq);
    if (isPending) this.#pending.add(key, slot.seq);
    else this.#pending.release(key, slot.seq, false);
    this.#remember(hasStagedRow ? { ...slot, hasStagedRow } : slot);
    this.changed.push(key);
  }

  /** Stores the watermark when it has come far, or when a quiet replica would otherwise wake up in doubt. */
  saveCheckpoint(isIdle = false): void {
    const gain = this.#pending.watermark(this.#totals.seq) - this.#savedWatermark;
    const isDone = !this.hasPending && (isIdle || this.#presumedSeq > this.#savedWatermark);
    if (gain >= this.#host.tuning.checkpointChanges || (gain > 0 && isDone)) this.#save();
  }

  /** Deletes rows of garbage. */
  remove(slots: readonly Slot[]): void {
    const purgedSeq = slots.reduce((highest, { seq }) => Math.max(highest, seq), this.#totals.purgedSeq);
    this.#delete({ ...this.#totals, purgedSeq }, () => {
      for (const { storedKey } of slots) this.#host.sql.run("DELETE FROM records WHERE key = ?", storedKey);
    });
  }

  /** Deletes rows that another shard now owns. That is no change to the keys, so the feed does not show it. */
  shed(slots: readonly Slot[]): void {
    const live = slots.filter(({ key, view }) => isUserKey(key) && view.record?.entry).length;
    this.#delete({ ...this.#totals, liveKeys: this.#totals.liveKeys - live }, () => {
      for (const { key, storedKey, view } of slots) {
        this.#host.sql.run("DELETE FROM records WHERE key = ?", storedKey);
        if (view.record?.intent) this.#host.sql.run("DELETE FROM staged WHERE key = ?", storedKey);
        this.#shown.drop(key);
      }
    });
  }

  /** The feed keeps its numbering, so the cursors that others hold stay true. */
  clear(): void {
    const seq = this.#totals.seq + 1;
    this.#pending = new Pending({ watermark: seq, dirtySeq: seq }, seq, []);
    this.#shown = new Shown(this.#host.sql);
    this.#delete({ seq, liveKeys: 0, purgedSeq: seq }, () => {
      // A DELETE would visit every row in one statement, and be billed for each.
      for (const table of TABLES) this.#host.sql.run(`DROP TABLE ${table}`);
      for (const statement of SCHEMA) this.#host.sql.run(statement);
    });
  }

  /** What a slot shows depends on the epoch. So does a notice's "everywhere", and a purge must not trust a presumption. */
  leaveEpoch(): void {
    while (this.hasPending) this.giveUpOverdue();
    this.saveCheckpoint();
    this.#cache.clear();
  }

  /** A statement that fails may take earlier ones with it, so nothing in memory can be trusted after one. */
  reload(): void {
    const { totals, checkpoint } = loadTotals(this.#host.sql, this.#cells);
    const orphans = totals.seq > checkpoint.watermark ? this.#rows.presumed(checkpoint.watermark) : [];
    this.#cache.clear();
    this.#totals = totals;
    this.#pending = new Pending(checkpoint, totals.seq, orphans);
    this.#shown = new Shown(this.#host.sql);
    this.#savedWatermark = checkpoint.watermark;
    this.#presumedSeq = orphans.at(-1)?.seq ?? 0;
  }

  /** Where reads depend on flags, a replica must be able to find in storage the ones that it lacks. */
  get #mayPresume(): boolean {
    return !readsNeedFlags(this.#epoch() as Epoch);
  }

  #keepShown(old: Slot | null, { key, view }: Slot, isPending: boolean): void {
    if (!isTentative(view) || this.#epoch()?.config.mode === "register") {
      this.#shown.drop(key);
      return;
    }
    if (old?.view.record && isTentative(old.view)) this.#shown.offer(key, old.view.record);
    else this.#shown.keep(key, this.wholeRecord(old) ?? NO_CONTENTS);
    if (!isPending) this.#shown.store(key);
  }

  #delete(totals: Totals, deleteRows: () => void): void {
    this.#cache.clear();
    this.#host.sql.transaction(() => {
      deleteRows();
      this.#save(totals);
    });
    this.#totals = totals;
  }

  #save(totals = this.#totals): void {
    const checkpoint = { watermark: this.#pending.watermark(totals.seq), dirtySeq: this.#pending.dirtySeq };
    this.#cells.set("totals", { ...totals, ...checkpoint });
    this.#savedWatermark = checkpoint.watermark;
  }

  #flagged(slot: Slot): Slot {
    return this.#pending.has(slot.key) ? { ...slot, view: { ...slot.view, settled: false } } : slot;
  }

  #remember(slot: Slot): Slot {
    this.#cache.set(slot.key, slot, recordBytes(slot.view.record), this.#host.tuning.cacheBytes, this.#host.caches);
    return slot;
  }
}
