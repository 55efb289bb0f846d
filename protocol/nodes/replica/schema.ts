import type { Layout } from "../cells.ts";
import type { Totals } from "./totals.ts";

const SHOWN = "CREATE TABLE shown (key BLOB NOT NULL UNIQUE, head TEXT NOT NULL, value BLOB)";

/** A replica's tables. Rows written are what the platform charges for, so every index is partial. */
export const SCHEMA = [
  `CREATE TABLE records (
     key       BLOB NOT NULL UNIQUE,
     promise   TEXT NOT NULL DEFAULT '',
     mark      TEXT,                      -- JSON
     ballot    TEXT NOT NULL DEFAULT '',  -- empty while the row holds only a promise
     accepted  INTEGER NOT NULL DEFAULT 0,
     settled   INTEGER NOT NULL DEFAULT 0, -- 2: settled once the watermark has passed it
     seq       INTEGER,                   -- place in the change feed; a new key has its rowid for that
     live_keys INTEGER,                   -- the replica's count as of this change, which saves a row per write
     due_ms    INTEGER,                   -- when the sweep should look
     dead_ms   INTEGER,                   -- since when the row has been garbage
     stamp_ms  INTEGER NOT NULL DEFAULT 0,
     head      TEXT,                      -- JSON: the record without its values and receipts
     receipts  TEXT NOT NULL DEFAULT '',
     value     BLOB                       -- last, so that reading the rest never walks a large one
   )`,
  "CREATE INDEX feed ON records (seq) WHERE seq IS NOT NULL",
  "CREATE INDEX due ON records (due_ms) WHERE due_ms IS NOT NULL",
  "CREATE INDEX dead ON records (dead_ms) WHERE dead_ms IS NOT NULL",
  "CREATE INDEX marked ON records (mark) WHERE mark IS NOT NULL",
  // An intent's value has a row of its own unless it is small, since two values could pass the platform's limit on a row.
  "CREATE TABLE staged (key BLOB NOT NULL UNIQUE, value BLOB)",
  "CREATE TABLE patch_log (id INTEGER PRIMARY KEY, key BLOB NOT NULL, base TEXT NOT NULL, delta TEXT NOT NULL)",
  SHOWN,
];

export const TABLES = ["records", "staged", "patch_log", "shown"];

export const LAYOUT: Layout = {
  schema: SCHEMA,
  fromFormat1(sql, cells) {
    sql.run(SHOWN);
    const saved = cells.get<Totals>("totals") ?? { seq: 0, liveKeys: 0, purgedSeq: 0 };
    const [newest = saved] = sql.run<Omit<Totals, "purgedSeq">>(
      "SELECT seq, live_keys AS liveKeys FROM records WHERE seq > ? ORDER BY seq DESC LIMIT 1",
      saved.seq,
    );
    // New keys take their places in the feed as rowids, so the feed must go on from above every row.
    const [last] = sql.run<{ id: number | null }>("SELECT max(rowid) AS id FROM records");
    const seq = Math.max(newest.seq, last?.id ?? 0);
    cells.set("totals", { ...saved, ...newest, seq, watermark: seq, dirtySeq: seq });
  },
};
