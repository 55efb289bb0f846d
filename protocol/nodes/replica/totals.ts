import type { Sql } from "../../network/host.ts";
import type { Cells } from "../cells.ts";

/** The end of the feed and the count of live keys. The newest row has them too, so they are seldom stored. */
export interface Totals {
  readonly seq: number;
  readonly liveKeys: number;
  readonly purgedSeq: number;
}

/** What `Pending` knew when the totals were last stored. */
export interface Checkpoint {
  readonly watermark: number;
  readonly dirtySeq: number;
}

const NEWEST = `
  SELECT * FROM (SELECT seq, live_keys AS liveKeys FROM records WHERE seq > ?1 ORDER BY seq DESC LIMIT 1)
  UNION ALL
  SELECT * FROM (SELECT rowid, live_keys FROM records WHERE rowid > ?1 ORDER BY rowid DESC LIMIT 1)`;

export function loadTotals(sql: Sql, cells: Cells): { totals: Totals; checkpoint: Checkpoint } {
  const saved = cells.get<Totals & Partial<Checkpoint>>("totals");
  const { seq = 0, liveKeys = 0, purgedSeq = 0, watermark = 0, dirtySeq = 0 } = saved ?? {};
  const rows = sql.run<Omit<Totals, "purgedSeq">>(NEWEST, seq);
  const newest = rows.reduce((a, b) => (b.seq > a.seq ? b : a), { seq, liveKeys });
  return { totals: { ...newest, purgedSeq }, checkpoint: { watermark, dirtySeq } };
}
