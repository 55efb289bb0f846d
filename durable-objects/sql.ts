import type { Sql, SqlValue } from "../protocol/network/host.ts";

const storageErrors = new WeakSet<object>();

/** Such an error is the platform's own, as for a spent quota, and quotes no bound value. */
export const isFromStorage = (error: Error): boolean => storageErrors.has(error);

function execute(sql: SqlStorage, statement: string, bindings: SqlValue[]): Record<string, unknown>[] {
  try {
    return sql.exec(statement, ...bindings).toArray();
  } catch (error) {
    if (error instanceof Error) storageErrors.add(error);
    throw error;
  }
}

export function sqlOn(storage: DurableObjectStorage): Sql {
  const { sql } = storage;
  return {
    run<Row>(statement: string, ...bindings: SqlValue[]): Row[] {
      const rows: Record<string, unknown>[] = execute(sql, statement, bindings);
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
