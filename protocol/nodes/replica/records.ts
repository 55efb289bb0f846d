import type { Epoch } from "../../epochs/epoch.ts";
import { Cache } from "../../network/cache.ts";
import type { NodeHost, SqlValue } from "../../network/host.ts";
import type { Offered, View } from "../../network/messages.ts";
import { ballotIn, EMPTY_VIEW } from "../../network/views.ts";
import { Receipts } from "../../values/at-most-once.ts";
import { type Ballot, epochOf, NO_BALLOT } from "../../values/ballot.ts";
import { decodeKey, encodeKey, isUserKey } from "../../values/keys.ts";
import { isWhole, type KeyRecord, recordBytes, withoutLargeValues } from "../../values/record.ts";
import type { Cells } from "../cells.ts";
import { type Depth, Rows, type Slot, WHOLE } from "./rows.ts";
import { SCHEMA, TABLES } from "./schema.ts";

/** The end of the feed and the count of live keys. Stored only when rows are deleted; otherwise the newest row has them. */
interface Totals {
  readonly seq: number;
  readonly liveKeys: number;
  readonly purgedSeq: number;
}

const MOST_UNSAVED = 10_000;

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
  /** Settled flags wait here to be stored together. A busy key never needs its row, and a lost flag costs a write-back. */
  readonly #unsaved = new Map<string, Uint8Array>();
  #totals: Totals;

  constructor(host: NodeHost, cells: Cells, epoch: () => Epoch | null) {
    this.#host = host;
    this.#cells = cells;
    this.#epoch = epoch;
    this.#rows = new Rows(host, epoch);
    this.#totals = this.#loadTotals();
  }

  get totals(): Totals {
    return this.#totals;
  }

  get hasUnsaved(): boolean {
    return this.#unsaved.size > 0;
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

  feed(afterSeq: number, limit: number): (Offered & { readonly seq: number })[] {
    return this.#rows.feed(afterSeq, limit).map(({ key: storedKey, ballot, settled, seq }) => {
      const key = decodeKey(storedKey);
      return { key, ballot, settled: settled === 1 || this.#unsaved.has(key), seq };
    });
  }

  /**
   * The key's ballot, and whether a settled flag would be worth a row. For a value that this replica accepted it is
   * not, since a write quorum has been told.
   */
  standing(key: string): { readonly ballot: Ballot; readonly wantsFlag: boolean } {
    const view = this.#cache.get(key)?.view;
    if (view) return { ballot: ballotIn(view), wantsFlag: !view.settled && !(view.accepted && view.record?.entry) };
    const { ballot = NO_BALLOT, settled, accepted, dueMs } = this.#rows.standing(key) ?? {};
    const isAcceptedValue = accepted === 1 && dueMs === null && epochOf(ballot) === this.#epoch()?.number;
    return { ballot, wantsFlag: settled === 0 && !isAcceptedValue };
  }

  promise(key: string, old: Slot | null, promise: Ballot): Slot {
    const slot = old
      ? { ...old, promise }
      : { key, storedKey: encodeKey(key), promise, view: EMPTY_VIEW, seq: 0, stampMs: 0 };
    this.#rows.storePromise(slot);
    return this.#remember(slot);
  }

  /** Changes anything about a slot but its record. */
  annotate(old: Slot, flags: Partial<Omit<View, "record">>, promise = old.promise, notBeforeMs = 0): void {
    const slot = { ...old, promise, view: { ...old.view, ...flags } };
    this.#rows.storeFlags(slot, notBeforeMs);
    this.#remember(slot);
  }

  settle(slot: Slot): void {
    if (!slot.view.record?.entry) {
      this.annotate(slot, { settled: true });
      return;
    }
    this.#unsaved.set(slot.key, slot.storedKey);
    this.#remember({ ...slot, view: { ...slot.view, settled: true } });
    if (this.#unsaved.size >= MOST_UNSAVED) this.saveFlags();
  }

  saveFlags(): void {
    const storedKeys = [...this.#unsaved.values()];
    this.#unsaved.clear();
    this.#rows.storeSettled(storedKeys);
  }

  /** Stores a higher record, at the end of the feed. */
  replace(
    key: string,
    old: Slot | null,
    record: KeyRecord,
    flags: Pick<View, "accepted" | "settled">,
    promise: Ballot,
  ): void {
    const mark = old?.view.mark && old.view.mark.ballot > record.ballot ? old.view.mark : null;
    const light = withoutLargeValues(record, this.#host.tuning.inlineBytes);
    const { seq, liveKeys, purgedSeq } = this.#totals;
    const gained = isUserKey(key) ? Number(record.entry !== null) - Number(Boolean(old?.view.record?.entry)) : 0;
    const slot: Slot = {
      key,
      storedKey: old?.storedKey ?? encodeKey(key),
      promise,
      view: { record: light, settled: flags.settled, accepted: flags.accepted, mark },
      seq: seq + 1,
      stampMs: Receipts.stampOf(record.receipts),
    };
    this.#rows.storeRecord(slot, record, old, liveKeys + gained);
    this.#totals = { seq: seq + 1, liveKeys: liveKeys + gained, purgedSeq };
    this.#unsaved.delete(key);
    this.#remember(slot);
    this.changed.push(key);
  }

  /** Deletes rows of garbage. */
  remove(slots: readonly Slot[]): void {
    const purgedSeq = slots.reduce((highest, { seq }) => Math.max(highest, seq), this.#totals.purgedSeq);
    this.#delete({ ...this.#totals, purgedSeq }, () => {
      for (const { storedKey } of slots) this.#host.sql.run("DELETE FROM records WHERE key = ?", storedKey);
    });
  }

  /** The feed keeps its numbering, so the cursors that others hold stay true. */
  clear(): void {
    const seq = this.#totals.seq + 1;
    this.#unsaved.clear();
    this.#delete({ seq, liveKeys: 0, purgedSeq: seq }, () => {
      // A DELETE would visit every row in one statement, and be billed for each.
      for (const table of TABLES) this.#host.sql.run(`DROP TABLE ${table}`);
      for (const statement of SCHEMA) this.#host.sql.run(statement);
    });
  }

  /** What a slot shows depends on the epoch. */
  leaveEpoch(): void {
    this.#cache.clear();
  }

  /** A statement that fails may take earlier ones with it, so nothing in memory can be trusted after one. */
  reload(): void {
    this.#cache.clear();
    this.#unsaved.clear();
    this.#totals = this.#loadTotals();
  }

  #loadTotals(): Totals {
    const saved = this.#cells.get<Totals>("totals") ?? { seq: 0, liveKeys: 0, purgedSeq: 0 };
    const [newest] = this.#host.sql.run<Pick<Totals, "seq" | "liveKeys">>(
      "SELECT seq, live_keys AS liveKeys FROM records WHERE seq > ? ORDER BY seq DESC LIMIT 1",
      saved.seq,
    );
    return { ...saved, ...newest };
  }

  #delete(totals: Totals, deleteRows: () => void): void {
    this.#cache.clear();
    this.#host.sql.transaction(() => {
      deleteRows();
      this.#cells.set("totals", totals);
    });
    this.#totals = totals;
  }

  #flagged(slot: Slot): Slot {
    return this.#unsaved.has(slot.key) ? { ...slot, view: { ...slot.view, settled: true } } : slot;
  }

  #remember(slot: Slot): Slot {
    this.#cache.set(slot.key, slot, recordBytes(slot.view.record), this.#host.tuning.cacheBytes, this.#host.caches);
    return slot;
  }
}
