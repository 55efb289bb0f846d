import type { Coterie } from "../coterie.ts";
import type { Entry, KeyInfo } from "../entry.ts";
import { LIMITS } from "../limits.ts";
import type { ListOptions } from "../list.ts";

export type Row = KeyInfo | Entry | { readonly prefix: string };

/** Keys and folders in one order, as a directory is listed. The limit counts both. */
export async function* keysAndFolders(store: Coterie, options: ListOptions): AsyncGenerator<Row, void> {
  const direction = options.reverse ? -1 : 1;
  let cursor: string | undefined;
  for (let left = options.limit ?? Number.POSITIVE_INFINITY; left > 0; ) {
    const page = await store.listPage({ ...options, cursor, limit: Math.min(left, LIMITS.pageKeys) });
    const rows: Row[] = [...page.keys, ...(page.prefixes ?? []).map((prefix) => ({ prefix }))];
    yield* rows.sort((one, other) => direction * Buffer.compare(nameOf(one), nameOf(other)));
    if (page.cursor === null) return;
    cursor = page.cursor;
    left -= rows.length;
  }
}

/** The store orders by UTF-8 bytes, and strings compare by UTF-16. */
function nameOf(row: Row): Buffer {
  return Buffer.from("prefix" in row ? row.prefix : row.key);
}
