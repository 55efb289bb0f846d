import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";

// A fixture is compressed JSON: the objects' database files as workerd wrote them, and notes on what it answered.

export const fixturePath = (format) => join(import.meta.dirname, `format-${format}.json.br`);

/** What `restored` was filled from, and `restoring` in part. */
export const BACKUP_PATH = join(import.meta.dirname, "../backups/format-1.jsonl");

const databasesIn = (folder) =>
  readdirSync(join(folder, "do"), { recursive: true })
    .filter((path) => path.endsWith(".sqlite"))
    .map((path) => join("do", path))
    .sort();

export function pack(folder, notes, format) {
  const files = databasesIn(folder).map((path) => {
    // This folds the write-ahead log into the file.
    using database = new DatabaseSync(join(folder, path));
    database.exec("PRAGMA wal_checkpoint(TRUNCATE)");
    return [path, readFileSync(join(folder, path), "latin1")];
  });
  const json = JSON.stringify({ notes, files: Object.fromEntries(files) });
  writeFileSync(fixturePath(format), brotliCompressSync(json, { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } }));
}

/** Gives the notes. */
export function unpack(format, folder) {
  const { notes, files } = JSON.parse(brotliDecompressSync(readFileSync(fixturePath(format))));
  for (const [path, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), bytes, "latin1");
  }
  return notes;
}

/** The rows that a query finds in all replicas together. */
export function replicaRows(folder, query) {
  return databasesIn(folder).flatMap((path) => {
    using database = new DatabaseSync(join(folder, path));
    const isReplica = database.prepare("SELECT 1 FROM sqlite_master WHERE name = 'records'").get();
    return isReplica ? database.prepare(query).all() : [];
  });
}
