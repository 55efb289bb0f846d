import type { Epoch } from "../../epochs/epoch.ts";
import type { NodeHost, SqlValue } from "../../network/host.ts";
import type { View } from "../../network/messages.ts";
import { type Ballot, epochOf, NO_BALLOT } from "../../values/ballot.ts";
import { decodeKey, encodeKey } from "../../values/keys.ts";
import { type KeyRecord, type Mark, mapValues } from "../../values/record.ts";

/** A key's row. */
export interface Slot {
  readonly key: string;
  readonly storedKey: Uint8Array;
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
  seq: number | null;
  stamp_ms: number;
  head: string | null;
  receipts: string;
  value: Uint8Array | null;
}

const COLUMNS = `promise, mark, ballot, accepted, settled, seq, stamp_ms, head,
  CASE WHEN ? THEN receipts ELSE '' END AS receipts, CASE WHEN length(value) <= ? THEN value END AS value`;
const SELECT_ONE = `SELECT ${COLUMNS} FROM records WHERE key = ?`;

const WRITTEN =
  "promise, mark, ballot, accepted, settled, seq, live_keys, due_ms, dead_ms, stamp_ms, head, receipts, value";
const HOLES = WRITTEN.replace(/\w+/g, "?");
const INSERT = `INSERT INTO records (${WRITTEN}, key) VALUES (${HOLES}, ?)`;
const UPDATE = `UPDATE records SET (${WRITTEN}) = (${HOLES}) WHERE key = ?`;

/** Well under the platform's 100 bound values. */
const FLAGS_AT_ONCE = 50;
const FLAG_MANY = `UPDATE records SET settled = 1 WHERE key IN (${Array(FLAGS_AT_ONCE).fill("?")})`;

/** Turns slots into SQL and back. Each change to a key is stored whole or not at all. */
export class Rows {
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

  feed(afterSeq: number, limit: number): { key: Uint8Array; ballot: Ballot; settled: number; seq: number }[] {
    const query = "SELECT key, ballot, settled, seq FROM records WHERE seq > ? ORDER BY seq LIMIT +?";
    return this.#host.sql.run(query, afterSeq, limit);
  }

  storePromise({ storedKey, promise }: Slot): void {
    this.#host.sql.run(
      "INSERT INTO records (key, promise, dead_ms) VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET promise = excluded.promise",
      storedKey,
      promise,
      this.#host.now(),
    );
  }

  /** Stores everything about an existing row but its record. The sweep will not come before `notBeforeMs`. */
  storeFlags({ storedKey, promise, view, stampMs }: Slot, notBeforeMs: number): void {
    const dueMs = this.#dueMs(view);
    this.#host.sql.run(
      "UPDATE records SET promise = ?, mark = ?, accepted = ?, settled = ?, due_ms = ?, dead_ms = ? WHERE key = ?",
      promise,
      view.mark && JSON.stringify(view.mark),
      Number(view.accepted),
      Number(view.settled),
      dueMs === null ? null : Math.max(dueMs, notBeforeMs),
      this.#deadMs(view, stampMs),
      storedKey,
    );
  }

  /** For live values, whose flag has no bearing on the sweep or the purge. */
  storeSettled(storedKeys: readonly Uint8Array[]): void {
    const [only] = storedKeys;
    if (only && storedKeys.length === 1) {
      this.#host.sql.run("UPDATE records SET settled = 1 WHERE key = ?", only);
      return;
    }
    for (let start = 0; start < storedKeys.length; start += FLAGS_AT_ONCE) {
      this.#host.sql.run(
        FLAG_MANY,
        ...Array.from({ length: FLAGS_AT_ONCE }, (_, index) => storedKeys[start + index] ?? null),
      );
    }
  }

  storeRecord(slot: Slot, record: KeyRecord, old: Slot | null, liveKeys: number): void {
    const { sql } = this.#host;
    const { storedKey, view, stampMs } = slot;
    const { version, entry, intent } = mapValues(record, () => null);
    const store = (): unknown =>
      sql.run(
        old === null ? INSERT : UPDATE,
        slot.promise,
        view.mark && JSON.stringify(view.mark),
        record.ballot,
        Number(view.accepted),
        Number(view.settled),
        slot.seq,
        liveKeys,
        this.#dueMs(view),
        this.#deadMs(view, stampMs),
        stampMs,
        JSON.stringify({ version, entry, intent }),
        record.receipts,
        record.entry?.value ?? null,
        storedKey,
      );
    const staged = record.intent?.staged?.entry;
    const wasStaged = old?.view.record?.intent?.staged?.entry;
    if (!staged && !wasStaged) {
      store();
      return;
    }
    sql.transaction(() => {
      if (wasStaged) sql.run("DELETE FROM staged WHERE key = ?", storedKey);
      if (staged) sql.run("INSERT INTO staged VALUES (?, ?)", storedKey, staged.value);
      store();
    });
  }

  #slot(key: string, storedKey: Uint8Array, row: Row, depth: Depth): Slot {
    const epoch = this.#epoch()?.number;
    const mark: Mark | null = row.mark === null ? null : JSON.parse(row.mark);
    const view: View = {
      record: this.#record(storedKey, row, depth),
      settled: row.settled === 1,
      // Both die with their epoch: the carry has given every member of the next one the right record.
      accepted: row.accepted === 1 && epochOf(row.ballot) === epoch,
      mark: mark && epochOf(mark.ballot) === epoch ? mark : null,
    };
    return { key, storedKey, promise: row.promise, view, seq: row.seq ?? 0, stampMs: row.stamp_ms };
  }

  #record(storedKey: Uint8Array, row: Row, depth: Depth): KeyRecord | null {
    if (row.ballot === NO_BALLOT || row.head === null) return null;
    const { version, entry, intent }: KeyRecord = JSON.parse(row.head);
    const record = { ballot: row.ballot, version, entry, intent, receipts: row.receipts };
    if (depth === HEAD) return record;
    return mapValues(record, ({ size }, isStaged) => {
      if (size > depth.valueBytes) return null;
      if (size === 0) return new Uint8Array(0);
      if (!isStaged) return row.value;
      return this.#host.sql.run<Row>("SELECT value FROM staged WHERE key = ?", storedKey)[0]?.value ?? null;
    });
  }

  #dueMs({ record, mark, settled }: View): number | null {
    if (this.#epoch()?.config.mode === "register") return null;
    const expiresAtMs = record?.entry?.expiresAtMs ?? null;
    const isLoose =
      mark !== null || (record !== null && (record.intent !== null || (record.entry === null && !settled)));
    if (!isLoose) return expiresAtMs;
    return Math.min(this.#host.now() + this.#host.tuning.abandonedMs, expiresAtMs ?? Number.POSITIVE_INFINITY);
  }

  /** Register mode keeps its tombstones, because its counters live in them. */
  #deadMs({ record, mark, settled }: View, stampMs: number): number | null {
    if (this.#epoch()?.config.mode === "register" || mark !== null) return null;
    if (record === null) return this.#host.now();
    return settled && record.entry === null && record.intent === null ? stampMs : null;
  }
}
