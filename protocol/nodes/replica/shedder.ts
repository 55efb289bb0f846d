import type { Epoch } from "../../epochs/epoch.ts";
import { formedShardsOf, owns } from "../../epochs/shares.ts";
import { type Parts, pageKeys } from "./outbound.ts";
import { HEAD } from "./rows.ts";

/** The count of shards that the rows have been sorted by, as far as this rowid. Null is to the end. */
interface Progress {
  readonly shards: number;
  readonly through: number | null;
}

const PAGE_END = "SELECT max(id) AS id FROM (SELECT rowid AS id FROM records WHERE rowid > ? ORDER BY rowid LIMIT +?)";

/** After a split, goes once through a replica's rows and drops those that its shard no longer owns. */
export class Shedder {
  readonly #parts: Parts;
  #progress: Progress | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#progress = parts.cells.get<Progress>("shed");
  }

  hasWork(epoch: Epoch): boolean {
    return this.#place(epoch) !== null;
  }

  /** One page. Says whether more may be left. */
  pass(epoch: Epoch): boolean {
    const { host, records, cells } = this.#parts;
    const after = this.#place(epoch);
    if (after === null) return false;
    const through = host.sql.run<{ id: number | null }>(PAGE_END, after, pageKeys(host, epoch))[0]?.id ?? null;
    const page = through === null ? [] : records.select(HEAD, "rowid > ? AND rowid <= ?", after, through);
    const others = page.filter(({ key }) => !owns(epoch, key));
    if (others.length > 0) {
      records.shed(others);
      host.trace("split.shed");
    }
    const progress = { shards: epoch.config.shards, through };
    cells.set("shed", progress);
    this.#progress = progress;
    return through !== null;
  }

  #place(epoch: Epoch): number | null {
    const { shards, through } = this.#progress ?? { shards: formedShardsOf(epoch), through: null };
    return shards === epoch.config.shards ? through : Number.MIN_SAFE_INTEGER;
  }
}
