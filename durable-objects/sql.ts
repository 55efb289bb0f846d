import type { Sql, SqlValue } from "../protocol/network/host.ts";

export function sqlOn(storage: DurableObjectStorage): Sql {
  const { sql } = storage;
  return {
    run<Row>(statement: string, ...bindings: SqlValue[]): Row[] {
      const rows: Record<string, unknown>[] = sql.exec(statement, ...bindings).toArray();
      for (const row of rows) {
        for (const column in row) {
          const value = row[column];
          if (value instanceof ArrayBuffer) row[column] = new Uint8Array(value);
        }
      }
      return rows as Row[];
    },
    transaction: (work) => storage.transactionSync(work),
    sizeBytes: () => sql.databaseSize,
  };
}

/** Whether a node has ever created a table here. The runtime keeps its own under `_cf_`, and Miniflare under `__`. */
export function hasTables({ sql }: DurableObjectStorage): boolean {
  return sql.exec("SELECT 1 FROM sqlite_master WHERE substr(name, 1, 1) <> '_' LIMIT 1").toArray().length > 0;
}
