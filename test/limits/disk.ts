import { DatabaseSync } from "node:sqlite";

const SQLITE_FULL = 13;
const MOST_PAGES = 1_000_000;
const EMPTY_BLOB = new Uint8Array(1).subarray(1);

export const isDiskFull = (error) => error?.errcode === SQLITE_FULL;

/**
 * A node's database that knows its size and can really fill up. The simulator's own never commits, so the
 * rollback that follows SQLITE_FULL would take all of its data.
 */
export class Disk {
  /** Statements that failed for want of room. */
  refusals = 0;
  /** No row is larger than the values that one statement binds. */
  largestWriteBytes = 0;
  #sqlite = new DatabaseSync(":memory:");
  #statements = new Map();
  #writesUntilRefusal = Infinity;

  run(statement, ...bindings) {
    if (!this.#statements.has(statement)) this.#statements.set(statement, this.#sqlite.prepare(statement));
    const bytes = bindings.reduce((sum, value) => sum + (value?.length ? Buffer.byteLength(value) : 8), 0);
    this.largestWriteBytes = Math.max(this.largestWriteBytes, bytes);
    try {
      if (/^(INSERT|UPDATE)/.test(statement) && --this.#writesUntilRefusal === 0) this.#overflow();
      return this.#statements
        .get(statement)
        .all(...bindings.map((value) => (value?.byteLength === 0 ? EMPTY_BLOB : value)));
    } catch (error) {
      if (isDiskFull(error)) this.refusals++;
      throw error;
    }
  }

  transaction(work) {
    this.run("SAVEPOINT work");
    try {
      return work();
    } catch (error) {
      // SQLite may have rolled everything back already.
      if (this.#sqlite.isTransaction) this.run("ROLLBACK TO work");
      throw error;
    } finally {
      if (this.#sqlite.isTransaction) this.run("RELEASE work");
    }
  }

  /** As in workerd, free pages do not count. */
  sizeBytes() {
    return (this.#pragma("page_count") - this.#pragma("freelist_count")) * this.#pragma("page_size");
  }

  /** Lets the file grow by this many pages and no more. */
  cap(sparePages = 0) {
    this.#pragma(`max_page_count = ${this.#pragma("page_count") + sparePages}`);
  }

  /** Has the `nth` write from now find the disk full, however little it needs. */
  refuseWrite(nth) {
    this.#writesUntilRefusal = nth;
  }

  uncap() {
    this.#writesUntilRefusal = Infinity;
    this.cap(MOST_PAGES);
  }

  close() {
    this.#sqlite.close();
  }

  #overflow() {
    this.cap();
    try {
      this.#sqlite.exec(`INSERT INTO cells VALUES ('ballast', zeroblob(${2 * this.sizeBytes() + 1_000_000}))`);
    } finally {
      this.uncap();
    }
  }

  #pragma(text) {
    return Object.values(this.#sqlite.prepare(`PRAGMA ${text}`).get())[0];
  }
}
