import type { ListAnswer } from "./api.ts";
import { type CallOptions, type Connection, readJson } from "./connection.ts";
import { notCoterie } from "./endpoint.ts";
import { type Entry, entryFromJson, infoFromJson, type KeyInfo } from "./entry.ts";
import { interruptible } from "./interruptible.ts";
import { LIMITS } from "./limits.ts";
import { knownOptions } from "./options.ts";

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

const LIST_OPTIONS = ["prefix", "cursor", "limit", "values", "signal"] as const;

export async function listPage<Values extends boolean>(
  connection: Connection,
  options: ListOptions<Values>,
): Promise<Page<Values>> {
  const { prefix, cursor, limit, values, signal } = knownOptions("listPage", options, LIST_OPTIONS);
  const query = { prefix, cursor, limit, values: values || undefined };
  const path = `${connection.storePath}/keys`;
  const page = await connection.send({ method: "GET", path, query, signal, read: readPage });
  const keys = page.keys.map((found) =>
    values ? entryFromJson(found.key, found.version, found) : infoFromJson(found),
  );
  return { keys: keys as Listed<Values>[], cursor: page.cursor };
}

export function list<Values extends boolean>(
  connection: Connection,
  given: ListOptions<Values>,
): AsyncGenerator<Listed<Values>, void> {
  const options = knownOptions("list", given, LIST_OPTIONS);
  return interruptible(options.signal, (signal) => keysOfPages(connection, { ...options, signal }));
}

async function readPage(response: Response): Promise<ListAnswer> {
  const page = await readJson<ListAnswer | null>(response);
  if (page === null || !Array.isArray(page.keys)) throw notCoterie(response, "is not a list of keys");
  return page;
}

async function* keysOfPages<Values extends boolean>(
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
