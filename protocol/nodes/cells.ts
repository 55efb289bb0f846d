import type { Sql } from "../network/host.ts";

/** The version of everything that nodes store. Raise it with a migration whenever the stored form changes. */
export const FORMAT_VERSION = 2;

/** A node's small named values. A write is durable before the node's next message leaves. */
export interface Cells {
  get<T>(name: string): T | undefined;
  set(name: string, value: unknown): void;
}

/** What a kind of node keeps beside its cells. */
export interface Layout {
  readonly schema: readonly string[];
  /** Takes a time that does not grow with the data, since a request is waiting. */
  fromFormat1(sql: Sql, cells: Cells): void;
}

/** Opens a node's database. It is created if it is new, and migrated if it is old. */
export function storedCells(sql: Sql, layout?: Layout): Cells {
  const cells: Cells = {
    get<T>(name: string): T | undefined {
      const [row] = sql.run<{ json: string }>("SELECT json FROM cells WHERE name = ?", name);
      return row && (JSON.parse(row.json) as T);
    },
    set(name, value) {
      sql.run(
        "INSERT INTO cells VALUES (?, ?) ON CONFLICT DO UPDATE SET json = excluded.json",
        name,
        JSON.stringify(value),
      );
    },
  };
  sql.transaction(() => {
    sql.run("CREATE TABLE IF NOT EXISTS cells (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID");
    const format = cells.get<number>("format");
    if (format === FORMAT_VERSION) return;
    if (format === undefined) for (const statement of layout?.schema ?? []) sql.run(statement);
    else if (format === 1) layout?.fromFormat1(sql, cells);
    else
      throw new Error(
        `This node's data has format ${format}, and this release reads up to format ${FORMAT_VERSION}. Deploy the newer release again.`,
      );
    cells.set("format", FORMAT_VERSION);
  });
  return cells;
}

export function hasCells(sql: Sql): boolean {
  return sql.run("SELECT 1 FROM sqlite_master WHERE name = 'cells'").length > 0;
}

export function volatileCells(): Cells {
  const values = new Map<string, unknown>();
  return {
    get: <T>(name: string) => values.get(name) as T | undefined,
    set: (name, value) => void values.set(name, value),
  };
}
