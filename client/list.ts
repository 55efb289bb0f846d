import type { ListAnswer } from "./api.ts";
import { type CallOptions, type Connection, readJson } from "./connection.ts";
import { type Entry, entryFromJson, infoFromJson, type KeyInfo } from "./entry.ts";
import { LIMITS } from "./limits.ts";

export interface ListOptions<Values extends boolean = boolean> extends CallOptions {
  readonly prefix?: string;
  /** Where an earlier page ended. */
  readonly cursor?: string;
  /** The most keys to give. A single page takes at most 1,000. */
  readonly limit?: number;
  readonly values?: Values;
}

export type Listed<Values extends boolean> = Values extends true ? Entry : KeyInfo;

export interface Page<Values extends boolean = boolean> {
  readonly keys: Listed<Values>[];
  /** Null only at the end. A page may be short, or empty, before that. */
  readonly cursor: string | null;
}

export async function listPage<Values extends boolean>(
  connection: Connection,
  { prefix, cursor, limit, values, signal }: ListOptions<Values>,
): Promise<Page<Values>> {
  const query = { prefix, cursor, limit, values: values || undefined };
  const path = `${connection.storePath}/keys`;
  const page = await connection.send({ method: "GET", path, query, signal, read: readJson<ListAnswer> });
  const keys = page.keys.map((found) =>
    values ? entryFromJson(found.key, found.version, found) : infoFromJson(found),
  );
  return { keys: keys as Listed<Values>[], cursor: page.cursor };
}

export async function* list<Values extends boolean>(
  connection: Connection,
  options: ListOptions<Values>,
): AsyncGenerator<Listed<Values>, void> {
  let { cursor, limit: left = Number.POSITIVE_INFINITY } = options;
  while (left !== 0) {
    const page = await listPage(connection, { ...options, cursor, limit: Math.min(left, LIMITS.pageKeys) });
    yield* page.keys;
    if (page.cursor === null) return;
    cursor = page.cursor;
    left -= page.keys.length;
  }
}
