import { DatabaseSync, type StatementSync } from "node:sqlite";
import type { Sql, SqlValue } from "../../../protocol/network/host.ts";

const MOST_BINDINGS = 100;
const EMPTY_BLOB = new Uint8Array(1).subarray(1);

/** Emptied databases by role. Opening one and preparing its statements costs more than most of a run. */
const spares = new Map<string, Database[]>();

/** One node's SQLite database, in memory. */
export class Database implements Sql {
  /** The size that the node is told. No run stores enough for the true one to matter. */
  claimedBytes = 0;
  readonly #role: string;
  readonly #sqlite = new DatabaseSync(":memory:");
  readonly #statements = new Map<string, StatementSync>();
  /** The statements that made the schema, and those of them that the present owner has yet to run. */
  readonly #schema = new Set<string>();
  #inherited = new Set<string>();

  private constructor(role: string) {
    this.#role = role;
    // Nothing here outlives the process, so one endless transaction saves a commit for each statement.
    this.#sqlite.exec("BEGIN");
  }

  static blank(role: string): Database {
    return spares.get(role)?.pop() ?? new Database(role);
  }

  run<Row = never>(statement: string, ...bindings: SqlValue[]): Row[] {
    if (bindings.length > MOST_BINDINGS) throw new RangeError(`the platform binds at most ${MOST_BINDINGS} values`);
    if (statement.startsWith("CREATE")) {
      if (this.#inherited.delete(statement)) return [];
      this.#schema.add(statement);
    }
    let prepared = this.#statements.get(statement);
    if (prepared === undefined) {
      prepared = this.#sqlite.prepare(statement);
      this.#statements.set(statement, prepared);
    }
    // An array with no memory behind it would be bound as NULL.
    const values = bindings.map((value) => (value instanceof Uint8Array && value.length === 0 ? EMPTY_BLOB : value));
    return prepared.all(...values) as Row[];
  }

  transaction<T>(work: () => T): T {
    this.run("SAVEPOINT work");
    try {
      return work();
    } catch (error) {
      this.run("ROLLBACK TO work");
      throw error;
    } finally {
      this.run("RELEASE work");
    }
  }

  sizeBytes(): number {
    return this.claimedBytes;
  }

  /** Empties the database and gives it up for reuse. */
  release(): void {
    for (const { name } of this.run<{ name: string }>("SELECT name FROM sqlite_master WHERE type = 'table'")) {
      this.run(`DELETE FROM "${name}"`);
    }
    this.claimedBytes = 0;
    this.#inherited = new Set(this.#schema);
    spares.set(this.#role, [...(spares.get(this.#role) ?? []), this]);
  }
}
