import type { NodeHost } from "../../network/host.ts";
import type { Delta } from "../../network/messages.ts";
import type { Ballot } from "../../values/ballot.ts";
import { fromJson, toJson } from "../../values/base64.ts";
import { changeBytes } from "../../values/change.ts";
import { encodeKey } from "../../values/keys.ts";

/** Larger patches would save little over sending the value. */
const LARGEST_BYTES = 32 * 1024;

/** A replica's latest patches, from which it catches up a peer without sending whole values. */
export class PatchLog {
  readonly #host: NodeHost;

  constructor(host: NodeHost) {
    this.#host = host;
  }

  add(key: string, delta: Delta): void {
    if (changeBytes(delta.change.steps) > LARGEST_BYTES) return;
    const json = toJson(delta);
    // Conditions and metadata take room too.
    if (json.length > 2 * LARGEST_BYTES) return;
    const { sql, tuning } = this.#host;
    sql.run("INSERT INTO patch_log (key, base, delta) VALUES (?, ?, ?)", encodeKey(key), delta.base, json);
    sql.run("DELETE FROM patch_log WHERE id <= (SELECT max(id) FROM patch_log) - ?", tuning.patchLogEntries);
  }

  /** The patches that lead from one ballot to another, or null if the log has a gap. */
  between(key: string, from: Ballot, to: Ballot): Delta[] | null {
    const rows = this.#host.sql.run<{ delta: string }>(
      "SELECT delta FROM patch_log WHERE key = ? AND base >= ? ORDER BY id",
      encodeKey(key),
      from,
    );
    const chain: Delta[] = [];
    let reached = from;
    for (const row of rows) {
      const delta = fromJson<Delta>(row.delta);
      if (delta.base !== reached) return null;
      chain.push(delta);
      reached = delta.ballot;
    }
    return reached === to ? chain : null;
  }
}
