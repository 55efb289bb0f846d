import type { BackupStatus, KeptBackup } from "../../client/api.ts";
import type { Progress } from "./step.ts";

/** A backup to R2 that has no manifest yet. */
export interface Run {
  readonly id: string;
  readonly startedMs: number;
  readonly progress: Progress;
  readonly parts: readonly string[];
  readonly bytes: number;
  /** Set once the parts are whole. */
  readonly finishedAt?: string;
}

export interface Notes {
  readonly run: Run | null;
  /** Until when an invocation has the turn. One that ends in order clears it. */
  readonly busyUntilMs: number | null;
  readonly lastGood: (KeptBackup & { readonly startedMs: number }) | null;
  readonly lastFailure: BackupStatus["lastFailure"];
}

const NO_NOTES: Notes = { run: null, busyUntilMs: null, lastGood: null, lastFailure: null };

/** R2 takes one write a second to one object. */
const REWRITE_AFTER_MS = 1100;

/** What one invocation leaves for the next. It is in the bucket, so that it can tell of a store that is down. */
export class Journal {
  notes = NO_NOTES;
  readonly #bucket: R2Bucket;
  readonly #key: string;
  #onlyIf: R2Conditional = { etagDoesNotMatch: "*" };

  constructor(bucket: R2Bucket, store: string) {
    this.#bucket = bucket;
    this.#key = `${store}/journal.json`;
  }

  async read(): Promise<Notes> {
    const found = await this.#bucket.get(this.#key);
    if (found === null) return this.notes;
    this.#onlyIf = { etagMatches: found.etag };
    const text = await found.text();
    try {
      this.notes = { ...NO_NOTES, ...JSON.parse(text) };
    } catch {
      // No finished backup depends on it, so a damaged journal is begun again.
    }
    return this.notes;
  }

  /** False if another invocation has written since this one read. */
  async write(changes: Partial<Notes>): Promise<boolean> {
    const notes = { ...this.notes, ...changes };
    const put = () => this.#bucket.put(this.#key, JSON.stringify(notes), { onlyIf: this.#onlyIf });
    const stored = await put().catch(() => new Promise((resolve) => setTimeout(resolve, REWRITE_AFTER_MS)).then(put));
    if (stored === null) return false;
    this.#onlyIf = { etagMatches: stored.etag };
    this.notes = notes;
    return true;
  }
}
