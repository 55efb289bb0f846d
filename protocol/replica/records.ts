import { type Ballot, epochOf, NO_BALLOT } from "../ballot.ts";
import type { Cells } from "../cells.ts";
import type { Epoch } from "../epoch.ts";
import type { NodeHost, SqlValue } from "../host.ts";
import { decodeKey, encodeKey, isUserKey } from "../keys.ts";
import type { View } from "../messages.ts";
import { Receipts } from "../receipts.ts";
import { type KeyRecord, type Mark, mapValues } from "../record.ts";

/** A key's row. */
export interface Slot {
  readonly key: string;
  readonly promise: Ballot;
  readonly view: View;
  readonly seq: number;
  readonly stampMs: number;
}

/** How much of a record to load. Values larger than `valueBytes` are withheld. */
export interface Depth {
  readonly valueBytes: number;
  readonly receipts: boolean;
}

export const HEAD: Depth = { valueBytes: -1, receipts: false };
export const WHOLE: Depth = { valueBytes: Number.MAX_SAFE_INTEGER, receipts: true };

interface Row {
  key: Uint8Array;
  promise: string;
  mark: string | null;
  ballot: string;
  accepted: number;
  settled: number;
  seq: number | null;
  stamp_ms: number;
  head: string | null;
  receipts: string;
  value: Uint8Array | null;
}

/** The end of the feed and the count of live keys. Stored only when rows are deleted; otherwise the newest row has them. */
interface Totals {
  seq: number;
  liveKeys: number;
  purgedSeq: number;
}

const COLUMNS = `promise, mark, ballot, accepted, settled, seq, stamp_ms, head,
  CASE WHEN ? THEN receipts ELSE '' END AS receipts, CASE WHEN length(value) <= ? THEN value END AS value`;

/** A replica's rows. It keeps the indexes and totals true, and decides nothing. */
export class Records {
  readonly #host: NodeHost;
  readonly #cells: Cells;
  readonly #epoch: () => Epoch | null;
  #totals: Totals;
  #changed: string[] = [];

  constructor(host: NodeHost, cells: Cells, epoch: () => Epoch | null) {
    this.#host = host;
    this.#cells = cells;
    this.#epoch = epoch;
    this.#totals = this.#loadTotals();
  }

  get totals(): Readonly<Totals> {
    return this.#totals;
  }

  /** Runs `work` whole or not at all, and returns the keys whose records it changed as well. */
  atomically<T>(work: () => T): [result: T, changed: string[]] {
    this.#changed = [];
    try {
      return [this.#host.sql.transaction(work), this.#changed];
    } catch (error) {
      this.#totals = this.#loadTotals();
      throw error;
    }
  }

  get(key: string, depth: Depth): Slot | null {
    const query = `SELECT ${COLUMNS} FROM records WHERE key = ?`;
    const [row] = this.#host.sql.run<Row>(query, Number(depth.receipts), depth.valueBytes, encodeKey(key));
    return row ? this.#slot(key, row, depth) : null;
  }

  /** `clause` is all that follows WHERE. Write a limit as `+?`: SQLite compiles the statement anew for each bare one. */
  select(depth: Depth, clause: string, ...bindings: SqlValue[]): Slot[] {
    return this.#host.sql
      .run<Row>(
        `SELECT key, ${COLUMNS} FROM records WHERE ${clause}`,
        Number(depth.receipts),
        depth.valueBytes,
        ...bindings,
      )
      .map((row) => this.#slot(decodeKey(row.key), row, depth));
  }

  promise(key: string, ballot: Ballot): void {
    this.#host.sql.run(
      "INSERT INTO records (key, promise, dead_ms) VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET promise = excluded.promise",
      encodeKey(key),
      ballot,
      this.#host.now(),
    );
  }

  /** Changes anything about an existing row but its record. */
  annotate(slot: Slot, view: View, promise = slot.promise, notBeforeMs = 0): void {
    const dueMs = this.#dueMs(view);
    this.#host.sql.run(
      "UPDATE records SET promise = ?, mark = ?, accepted = ?, settled = ?, due_ms = ?, dead_ms = ? WHERE key = ?",
      promise,
      view.mark && JSON.stringify(view.mark),
      Number(view.accepted),
      Number(view.settled),
      dueMs === null ? null : Math.max(dueMs, notBeforeMs),
      this.#deadMs(view, slot.stampMs),
      encodeKey(slot.key),
    );
  }

  /** Stores a higher record, at the end of the feed. */
  replace(
    key: string,
    old: Slot | null,
    record: KeyRecord,
    flags: Pick<View, "accepted" | "settled">,
    promise: Ballot,
  ): void {
    const { sql } = this.#host;
    const mark = old?.view.mark && old.view.mark.ballot > record.ballot ? old.view.mark : null;
    const view = { record, mark, ...flags };
    const { ballot, receipts, ...head } = mapValues(record, () => null);
    const stampMs = Receipts.stampOf(receipts);
    const storedKey = encodeKey(key);
    const seq = this.#totals.seq + 1;
    const liveKeys = this.#totals.liveKeys + countsAsLive(key, record) - countsAsLive(key, old?.view.record);
    const values = [
      promise,
      mark && JSON.stringify(mark),
      ballot,
      Number(flags.accepted),
      Number(flags.settled),
      seq,
      liveKeys,
      this.#dueMs(view),
      this.#deadMs(view, stampMs),
      stampMs,
      JSON.stringify(head),
      receipts,
      record.entry?.value ?? null,
    ];
    const columns =
      "promise, mark, ballot, accepted, settled, seq, live_keys, due_ms, dead_ms, stamp_ms, head, receipts, value";
    const holes = "?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?";
    if (old === null) sql.run(`INSERT INTO records (${columns}, key) VALUES (${holes}, ?)`, ...values, storedKey);
    else sql.run(`UPDATE records SET (${columns}) = (${holes}) WHERE key = ?`, ...values, storedKey);

    if (old?.view.record?.intent?.staged?.entry) sql.run("DELETE FROM staged WHERE key = ?", storedKey);
    const staged = record.intent?.staged?.entry;
    if (staged) sql.run("INSERT INTO staged VALUES (?, ?)", storedKey, staged.value);
    this.#totals = { ...this.#totals, seq, liveKeys };
    this.#changed.push(key);
  }

  /** Deletes rows of garbage. */
  remove(slots: readonly Slot[]): void {
    for (const { key } of slots) this.#host.sql.run("DELETE FROM records WHERE key = ?", encodeKey(key));
    this.#saveTotals({ ...this.#totals, purgedSeq: Math.max(this.#totals.purgedSeq, ...slots.map(({ seq }) => seq)) });
  }

  /** The feed keeps its numbering, so the cursors that others hold stay true. */
  clear(): void {
    for (const table of ["records", "staged", "patch_log"]) this.#host.sql.run(`DELETE FROM ${table}`);
    const seq = this.#totals.seq + 1;
    this.#saveTotals({ seq, liveKeys: 0, purgedSeq: seq });
  }

  #slot(key: string, row: Row, depth: Depth): Slot {
    const epoch = this.#epoch()?.number;
    const mark: Mark | null = row.mark === null ? null : JSON.parse(row.mark);
    const view: View = {
      record: this.#record(key, row, depth),
      settled: row.settled === 1,
      // Both die with their epoch: the carry has given every member of the next one the right record.
      accepted: row.accepted === 1 && epochOf(row.ballot) === epoch,
      mark: mark && epochOf(mark.ballot) === epoch ? mark : null,
    };
    return { key, promise: row.promise, view, seq: row.seq ?? 0, stampMs: row.stamp_ms };
  }

  #record(key: string, row: Row, depth: Depth): KeyRecord | null {
    if (row.ballot === NO_BALLOT || row.head === null) return null;
    const record: KeyRecord = { ...JSON.parse(row.head), ballot: row.ballot, receipts: row.receipts };
    if (depth === HEAD) return record;
    return mapValues(record, ({ size }, isStaged) => {
      if (size > depth.valueBytes) return null;
      if (size === 0) return new Uint8Array(0);
      if (!isStaged) return row.value;
      return this.#host.sql.run<Row>("SELECT value FROM staged WHERE key = ?", encodeKey(key))[0]?.value ?? null;
    });
  }

  #dueMs({ record, mark, settled }: View): number | null {
    if (this.#epoch()?.config.mode === "register") return null;
    const isLoose =
      mark !== null || (record !== null && (record.intent !== null || (record.entry === null && !settled)));
    const dueMs = Math.min(
      isLoose ? this.#host.now() + this.#host.tuning.abandonedMs : Number.POSITIVE_INFINITY,
      record?.entry?.expiresAtMs ?? Number.POSITIVE_INFINITY,
    );
    return Number.isFinite(dueMs) ? dueMs : null;
  }

  /** Register mode keeps its tombstones, because its counters live in them. */
  #deadMs({ record, mark, settled }: View, stampMs: number): number | null {
    if (this.#epoch()?.config.mode === "register" || mark !== null) return null;
    if (record === null) return this.#host.now();
    return settled && record.entry === null && record.intent === null ? stampMs : null;
  }

  #loadTotals(): Totals {
    const saved = this.#cells.get<Totals>("totals") ?? { seq: 0, liveKeys: 0, purgedSeq: 0 };
    const [newest] = this.#host.sql.run<Pick<Totals, "seq" | "liveKeys">>(
      "SELECT seq, live_keys AS liveKeys FROM records WHERE seq > ? ORDER BY seq DESC LIMIT 1",
      saved.seq,
    );
    return { ...saved, ...newest };
  }

  #saveTotals(totals: Totals): void {
    this.#cells.set("totals", totals);
    this.#totals = totals;
  }
}

function countsAsLive(key: string, record: KeyRecord | null | undefined): number {
  return Number(Boolean(record?.entry) && isUserKey(key));
}
