import type { ListAnswer } from "./api.ts";
import { type CallOptions, type Connection, readJson } from "./connection.ts";
import { notCoterie } from "./endpoint.ts";
import { type Entry, entryFromJson, infoFromJson, type KeyInfo } from "./entry.ts";
import { interruptible } from "./interruptible.ts";
import { LIMITS } from "./limits.ts";
import { knownOptions, withoutNulls } from "./options.ts";

export interface ListOptions<Values extends boolean = boolean> extends CallOptions {
  readonly prefix?: string;
  /** Only keys from this one up, also in reverse. */
  readonly start?: string;
  /** Only keys below this one, also in reverse. */
  readonly end?: string;
  /** Goes from the highest key down. */
  readonly reverse?: boolean;
  /** Leaves out the keys that have this after the prefix. `listPage` gives their folders in `prefixes`. */
  readonly delimiter?: string;
  /** Where an earlier page ended. It remembers the options above. */
  readonly cursor?: string;
  /** The most keys to give. A single page takes at most 1,000, and counts its folders too. */
  readonly limit?: number;
  readonly values?: Values;
}

export type Listed<Values extends boolean> = Values extends true ? Entry : KeyInfo;

export interface Page<Values extends boolean = boolean> {
  readonly keys: Listed<Values>[];
  /** Only with a delimiter: the folders, each ending in it. */
  readonly prefixes?: string[];
  /** Null only at the end. A page may be short, or empty, before that. */
  readonly cursor: string | null;
}

export interface FolderPage<Values extends boolean = boolean> extends Page<Values> {
  readonly prefixes: string[];
}

const LIST_OPTIONS = ["prefix", "start", "end", "reverse", "delimiter", "cursor", "limit", "values", "signal"] as const;

export async function listPage<Values extends boolean>(
  connection: Connection,
  options: ListOptions<Values>,
): Promise<Page<Values>> {
  const { values, reverse, signal, ...rest } = knownOptions("listPage", options, LIST_OPTIONS);
  // The first release refuses the newer names, so they go only if needed.
  const query = { ...withoutNulls(rest), reverse: reverse || undefined, values: values || undefined };
  const path = `${connection.storePath}/keys`;
  const page = await connection.send({ method: "GET", path, query, signal, read: readPage });
  const keys = page.keys.map((found) =>
    values ? entryFromJson(found.key, found.version, found) : infoFromJson(found),
  );
  const prefixes = page.prefixes ?? (query.delimiter === undefined ? undefined : []);
  return { keys: keys as Listed<Values>[], ...(prefixes && { prefixes: [...prefixes] }), cursor: page.cursor };
}

export function list<Values extends boolean>(
  connection: Connection,
  given: ListOptions<Values>,
): AsyncGenerator<Listed<Values>, void> {
  const options = withoutNulls(knownOptions("list", given, LIST_OPTIONS));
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
  let metFolders = false;
  while (left !== 0) {
    // Folders use up a page's limit but not the caller's, so small pages could take a request for each folder.
    const limit: number = Math.min(metFolders ? Number.POSITIVE_INFINITY : left, LIMITS.pageKeys);
    const page: Page<Values> = await listPage(connection, { ...options, cursor, limit });
    const keys = page.keys.slice(0, left);
    for (const key of keys) {
      options.signal?.throwIfAborted();
      yield key;
    }
    if (page.cursor === null) return;
    cursor = page.cursor;
    left -= keys.length;
    metFolders ||= Boolean(page.prefixes?.length);
  }
}
