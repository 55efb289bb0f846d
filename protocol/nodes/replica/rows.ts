import type { Epoch } from "../../epochs/epoch.ts";
import type { NodeHost, SqlValue } from "../../network/host.ts";
import type { View } from "../../network/messages.ts";
import { type Ballot, epochOf, NO_BALLOT } from "../../values/ballot.ts";
import { fromBase64, toBase64 } from "../../values/base64.ts";
import { decodeKey, encodeKey, isTransactionKey } from "../../values/keys.ts";
import { isRank } from "../../values/rank.ts";
import { type KeyRecord, type Mark, mapValues } from "../../values/record.ts";
import { isTentative } from "./shown.ts";
import { type Speculations, speculationsUpTo } from "./speculations.ts";

/** A key's row. */
export interface Slot {
  readonly key: string;
  readonly storedKey: Uint8Array;
  readonly promise: Ballot;
  readonly view: View;
  readonly seq: number;
  readonly stampMs: number;
  readonly speculations: Speculations;
  readonly hasStagedRow?: boolean;
}

/** The `head` column. `inline` is a small staged value, in base 64. */
type Head = Pick<KeyRecord, "version" | "entry" | "intent"> & { readonly inline?: string };

const INLINE_STAGED_BYTES = 2048;

/** How much of a record to load. Values larger than `valueBytes` are withheld. */
export interface Depth {
  readonly valueBytes: number;
  readonly receipts: boolean;
}

export const HEAD: Depth = { valueBytes: -1, receipts: false };
export const WHOLE: Depth = { valueBytes: Number.MAX_SAFE_INTEGER, receipts: true };

/** As little as propagation needs of a row. */
export interface Standing {
  readonly ballot: Ballot;
  readonly settled: number;
  readonly accepted: number;
  readonly dueMs: number | null;
}

interface Row {
  key?: Uint8Array;
  promise: string;
  mark: string | null;
  ballot: string;
  accepted: number;
  settled: number;
  place: number;
  stamp_ms: number;
  head: string | null;
  receipts: string;
  value: Uint8Array | null;
}

/** A row that holds only a promise has a negative rowid, unless format 1 stored it. */
const PLACE = "CASE WHEN ballot = '' THEN 0 ELSE coalesce(seq, rowid) END AS place";

const COLUMNS = `promise, mark, ballot, accepted, settled, ${PLACE}, stamp_ms, head,
  CASE WHEN ? THEN receipts ELSE '' END AS receipts, CASE WHEN length(value) <= ? THEN value END AS value`;
const SELECT_ONE = `SELECT ${COLUMNS} FROM records WHERE key = ?`;

const WRITTEN =
  "promise, mark, ballot, accepted, settled, seq, live_keys, due_ms, dead_ms, stamp_ms, head, receipts, value";
const HOLES = WRITTEN.replace(/\w+/g, "?");
/** A new key's place in the feed is its rowid, which spares it a row in the index. */
const INSERT = `INSERT INTO records (${WRITTEN.replace("seq", "rowid")}, key) VALUES (${HOLES}, ?)`;
const INSERT_PROMISE = `INSERT INTO records (rowid, key, promise, dead_ms)
  VALUES (min(0, coalesce((SELECT min(rowid) FROM records), 0)) - 1, ?, ?, ?)`;
const UPDATE = `UPDATE records SET (${WRITTEN}) = (${HOLES}) WHERE key = ?`;

/** In the `settled` column: settled, unless the key is pending. */
const PRESUMED = 2;

export interface FeedRow {
  readonly key: Uint8Array;
  readonly ballot: Ballot;
  readonly settled: number;
  readonly seq: number;
}

/** Only a fresh round gets rid of a mark, or settles a tombstone or a tentative record everywhere. */
export function needsRound(view: View): boolean {
  const { record, mark, settled } = view;
  return mark !== null || (record?.intent === null && (isTentative(view) || (record.entry === null && !settled)));
}

/** Turns slots into SQL and back. Each change to a key is stored whole or not at all. */
export class Rows {
  /** The earliest call for the sweep that has been stored, until someone takes it. */
  dueMs = Number.POSITIVE_INFINITY;
  readonly #host: NodeHost;
  readonly #epoch: () => Epoch | null;

  constructor(host: NodeHost, epoch: () => Epoch | null) {
    this.#host = host;
    this.#epoch = epoch;
  }

  load(key: string, depth: Depth): Slot | null {
    const storedKey = encodeKey(key);
    const [row] = this.#host.sql.run<Row>(SELECT_ONE, Number(depth.receipts), depth.valueBytes, storedKey);
    return row ? this.#slot(key, storedKey, row, depth) : null;
  }

  select(depth: Depth, clause: string, bindings: readonly SqlValue[]): Slot[] {
    const query = `SELECT key, ${COLUMNS} FROM records WHERE ${clause}`;
    return this.#host.sql
      .run<Required<Row>>(query, Number(depth.receipts), depth.valueBytes, ...bindings)
      .map((row) => this.#slot(decodeKey(row.key), row.key, row, depth));
  }

  standing(key: string): Standing | undefined {
    const query = "SELECT ballot, settled, accepted, due_ms AS dueMs FROM records WHERE key = ?";
    return this.#host.sql.run<Standing>(query, encodeKey(key))[0];
  }

  /** The first `limit` rows in a stretch of the feed that meet a condition. */
  changes(depth: Depth, after: number, end: number, limit: number, condition: string, bindings: SqlValue[]): Slot[] {
    const parts = [
      `seq > ? AND seq <= ? AND ${condition} ORDER BY seq LIMIT +?`,
      `rowid > ? AND rowid <= ? AND +seq IS NULL AND ballot != '' AND ${condition} ORDER BY rowid LIMIT +?`,
    ];
    const slots = parts.flatMap((clause) => this.select(depth, clause, [after, end, ...bindings, limit]));
    return slots.sort((a, b) => a.seq - b.seq).slice(0, limit);
  }

  /** Looks at no more than twice `limit` rows. `through` is null if it has reached the end. */
  feed(after: number, limit: number): { rows: FeedRow[]; through: number | null } {
    const { sql } = this.#host;
    const columns = "SELECT key, ballot, settled";
    const rewritten = sql.run<FeedRow>(
      `${columns}, seq FROM records WHERE seq > ? ORDER BY seq LIMIT +?`,
      after,
      limit,
    );
    const created = sql.run<FeedRow & { moved: number | null }>(
      `${columns}, rowid AS seq, seq AS moved FROM records WHERE rowid > ? ORDER BY rowid LIMIT +?`,
      after,
      limit,
    );
    const all = [...rewritten, ...created.filter(({ moved, ballot }) => moved === null && ballot !== NO_BALLOT)];
    all.sort((a, b) => a.seq - b.seq);
    const end = Math.min(...[rewritten, created, all].map((rows) => rows[limit - 1]?.seq ?? Number.POSITIVE_INFINITY));
    return { rows: all.filter(({ seq }) => seq <= end), through: Number.isFinite(end) ? end : null };
  }

  /** The rows after this place that are only presumed to be settled, in the order of the feed. */
  presumed(after: number): { key: string; seq: number }[] {
    const query = `SELECT key, seq FROM records WHERE seq > ?1 AND settled = ${PRESUMED} UNION ALL
      SELECT key, rowid FROM records WHERE rowid > ?1 AND +seq IS NULL AND settled = ${PRESUMED}`;
    const rows = this.#host.sql.run<{ key: Uint8Array; seq: number }>(query, after);
    return rows.map(({ key, seq }) => ({ key: decodeKey(key), seq })).sort((a, b) => a.seq - b.seq);
  }

  storePromise({ storedKey, promise }: Slot, isNew: boolean): void {
    const { sql } = this.#host;
    if (isNew) sql.run(INSERT_PROMISE, storedKey, promise, this.#host.now());
    else sql.run("UPDATE records SET promise = ? WHERE key = ?", promise, storedKey);
  }

  /** Stores everything about an existing row but its record. The sweep will not come before `notBeforeMs`. */
  storeFlags({ key, storedKey, promise, view, stampMs }: Slot, notBeforeMs: number): void {
    const dueMs = this.#dueMs(key, view);
    this.#host.sql.run(
      "UPDATE records SET promise = ?, mark = ?, accepted = ?, settled = ?, due_ms = ?, dead_ms = ? WHERE key = ?",
      promise,
      view.mark && JSON.stringify(view.mark),
      Number(view.accepted || view.made === true),
      Number(view.settled),
      // A sweep that puts a row off plans its own return, and may give up.
      notBeforeMs > 0 && dueMs !== null ? Math.max(dueMs, notBeforeMs) : this.#noteDue(dueMs),
      this.#deadMs(view, stampMs),
      storedKey,
    );
  }

  /** A presumed record is stored as it will be once its notice has come. Says whether it has a row in `staged`. */
  storeRecord(slot: Slot, record: KeyRecord, old: Slot | null, liveKeys: number, isPresumed: boolean): boolean {
    const { sql } = this.#host;
    const { storedKey, stampMs } = slot;
    const view = isPresumed ? { ...slot.view, settled: true } : slot.view;
    const { version, entry, intent } = mapValues(record, () => null);
    const staged = record.intent?.staged?.entry;
    const inline = staged?.value && staged.size <= INLINE_STAGED_BYTES ? toBase64(staged.value) : undefined;
    const store = (): unknown =>
      sql.run(
        old === null ? INSERT : UPDATE,
        slot.promise,
        view.mark && JSON.stringify(view.mark),
        record.ballot,
        Number(view.accepted || view.made === true),
        isPresumed ? PRESUMED : Number(view.settled),
        slot.seq,
        liveKeys,
        this.#noteDue(this.#dueMs(slot.key, view)),
        this.#deadMs(view, stampMs),
        stampMs,
        JSON.stringify({ version, entry, intent, inline }),
        record.receipts,
        record.entry?.value ?? null,
        storedKey,
      );
    const hasStagedRow = Boolean(staged) && inline === undefined;
    if (!hasStagedRow && !old?.hasStagedRow) {
      store();
      return false;
    }
    sql.transaction(() => {
      if (old?.hasStagedRow) sql.run("DELETE FROM staged WHERE key = ?", storedKey);
      if (hasStagedRow) sql.run("INSERT INTO staged VALUES (?, ?)", storedKey, staged?.value ?? null);
      store();
    });
    return hasStagedRow;
  }

  #slot(key: string, storedKey: Uint8Array, row: Row, depth: Depth): Slot {
    const epoch = this.#epoch()?.number;
    const mark: Mark | null = row.mark === null ? null : JSON.parse(row.mark);
    // These die with their epoch: the carry has given every member of the next one the right record.
    const isOwn = row.accepted === 1 && epochOf(row.ballot) === epoch;
    const head: Head | null = row.ballot === NO_BALLOT || row.head === null ? null : JSON.parse(row.head);
    const view: View = {
      record: head && this.#record(storedKey, row, head, depth),
      settled: row.settled !== 0,
      accepted: isOwn && !isRank(row.ballot),
      ...(isOwn && isRank(row.ballot) && { made: true }),
      mark: mark && epochOf(mark.ballot) === epoch ? mark : null,
    };
    const hasStagedRow = Boolean(head?.intent?.staged?.entry) && head?.inline === undefined;
    const { promise, place: seq, stamp_ms: stampMs } = row;
    return { key, storedKey, promise, view, seq, stampMs, speculations: speculationsUpTo(promise), hasStagedRow };
  }

  #record(storedKey: Uint8Array, row: Row, { version, entry, intent, inline }: Head, depth: Depth): KeyRecord {
    const record = { ballot: row.ballot, version, entry, intent, receipts: row.receipts };
    if (depth === HEAD) return record;
    return mapValues(record, ({ size }, isStaged) => {
      if (size > depth.valueBytes) return null;
      if (size === 0) return new Uint8Array(0);
      if (!isStaged) return row.value;
      if (inline !== undefined) return fromBase64(inline);
      return this.#host.sql.run<Row>("SELECT value FROM staged WHERE key = ?", storedKey)[0]?.value ?? null;
    });
  }

  #noteDue(dueMs: number | null): number | null {
    if (dueMs !== null) this.dueMs = Math.min(this.dueMs, dueMs);
    return dueMs;
  }

  #dueMs(key: string, view: View): number | null {
    if (this.#epoch()?.config.mode === "register") return null;
    const expiresAtMs = this.#expiresAtMs(key, view);
    const isLoose = needsRound(view) || Boolean(view.record?.intent);
    if (!isLoose) return expiresAtMs;
    return Math.min(this.#host.now() + this.#host.tuning.abandonedMs, expiresAtMs ?? Number.POSITIVE_INFINITY);
  }

  /**
   * A transaction's record was dated by other shards' clocks, and may arrive expired. Its router would lose the answer
   * if the sweep came before it had finished writing, so the shortest life of a record is also counted by this clock.
   */
  #expiresAtMs(key: string, view: View): number | null {
    const expiresAtMs = view.record?.entry?.expiresAtMs ?? null;
    if (expiresAtMs === null || !isTransactionKey(key)) return expiresAtMs;
    const { abandonedMs, clientReceiptMs } = this.#host.tuning;
    return Math.max(expiresAtMs, this.#host.now() + Math.min(abandonedMs, clientReceiptMs));
  }

  /** Register mode keeps its tombstones, because its counters live in them. */
  #deadMs({ record, mark, settled }: View, stampMs: number): number | null {
    if (this.#epoch()?.config.mode === "register" || mark !== null) return null;
    if (record === null) return this.#host.now();
    return settled && record.entry === null && record.intent === null ? stampMs : null;
  }
}
