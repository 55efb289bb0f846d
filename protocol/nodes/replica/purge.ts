import type { Epoch } from "../../epochs/epoch.ts";
import type { NodeHost } from "../../network/host.ts";
import type { ReplicaReport } from "../../network/messages.ts";
import { ballotOf } from "../../values/ballot.ts";
import type { Records } from "./records.ts";
import { HEAD } from "./rows.ts";

/**
 * Deletes a page of garbage, and says whether more may be left. A settled tombstone from before the purge's epoch
 * won its round, so the carry gave it to every member: none holds an older value that it would have to hide.
 */
export function purge(host: NodeHost, records: Records, epoch: Epoch): boolean {
  const limit = host.tuning.sweepKeys;
  const slots = records.select(
    HEAD,
    "dead_ms < ? AND ballot < ? AND promise < ? LIMIT +?",
    epoch.purge.beforeMs,
    ballotOf(epoch.purge.epoch, ""),
    // A promise binds for as long as its epoch lasts.
    ballotOf(epoch.number, ""),
    limit,
  );
  if (slots.length === 0) return false;
  records.remove(slots);
  host.trace("replica.purged", { store: epoch.config.name, shard: epoch.shard, rows: slots.length });
  return slots.length === limit;
}

/** Counts what a purge could delete. A tombstone must stay for as long as a client may ask for its receipts. */
export function garbage(host: NodeHost): ReplicaReport["garbage"] {
  const nowMs = host.now();
  const [row] = host.sql.run<{ keys: number; oldestMs: number | null }>(
    "SELECT count(*) AS keys, min(dead_ms) AS oldestMs FROM (SELECT dead_ms FROM records WHERE dead_ms < ? ORDER BY dead_ms LIMIT +?)",
    nowMs - host.tuning.clientReceiptMs,
    host.tuning.purgeAtKeys,
  );
  return { keys: row?.keys ?? 0, ageMs: nowMs - (row?.oldestMs ?? nowMs) };
}
