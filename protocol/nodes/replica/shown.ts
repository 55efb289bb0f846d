import type { Sql } from "../../network/host.ts";
import type { View } from "../../network/messages.ts";
import { type Ballot, isSpeculative } from "../../values/ballot.ts";
import { decodeKey, encodeKey } from "../../values/keys.ts";
import type { Contents, KeyRecord } from "../../values/record.ts";

const MOST_RECENT_BYTES = 4 * 1024 * 1024;

/** Until such a record is chosen, another may have the same version, and a write conditional on it could hit either. */
export function isTentative({ record, settled }: View): boolean {
  return record !== null && !settled && isSpeculative(record.version);
}

/** What stale reads are shown while a key's record is tentative: the last contents that were not. */
export class Shown {
  readonly #sql: Sql;
  /** While the record is pending. A restart loses these, and the key's stale reads go elsewhere until it is settled. */
  readonly #recent = new Map<string, Contents>();
  #recentBytes = 0;
  /** A tentative record that was replaced before its notice came. Without it, a busy key would never be seen to change. */
  readonly #candidates = new Map<string, KeyRecord>();
  #storedKeys: Set<string> | undefined;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  /** Nearly always empty, and read on first use. */
  get #stored(): Set<string> {
    this.#storedKeys ??= new Set(
      this.#sql.run<{ key: Uint8Array }>("SELECT key FROM shown").map(({ key }) => decodeKey(key)),
    );
    return this.#storedKeys;
  }

  get(key: string): Contents | null {
    const recent = this.#recent.get(key);
    if (recent) return recent;
    const query = "SELECT head, value FROM shown WHERE key = ?";
    const [row] = this.#sql.run<{ head: string; value: Uint8Array | null }>(query, encodeKey(key));
    if (row === undefined) return null;
    const { version, entry }: Contents = JSON.parse(row.head);
    return { version, entry: entry && { ...entry, value: row.value ?? new Uint8Array(0) } };
  }

  keep(key: string, { version, entry }: Contents): void {
    this.#forget(key);
    this.#recent.set(key, { version, entry });
    this.#recentBytes += entry?.size ?? 0;
    if (this.#recentBytes > MOST_RECENT_BYTES) this.store(key);
  }

  /** The oldest one is kept, since its notice is the next to come. */
  offer(key: string, replaced: KeyRecord): void {
    if (!this.#candidates.has(key) && replaced.entry?.value !== null) this.#candidates.set(key, replaced);
  }

  settle(key: string, ballot: Ballot): void {
    const candidate = this.#candidates.get(key);
    if (candidate?.ballot === ballot) this.keep(key, candidate);
  }

  /** For when the wait may be long. */
  store(key: string): void {
    const contents = this.#recent.get(key);
    this.#candidates.delete(key);
    if (contents === undefined) return;
    const { version, entry } = contents;
    const head = JSON.stringify({ version, entry: entry && { ...entry, value: null } });
    this.#sql.run("INSERT OR REPLACE INTO shown VALUES (?, ?, ?)", encodeKey(key), head, entry?.value ?? null);
    this.#stored.add(key);
    this.#forget(key);
  }

  drop(key: string): void {
    this.#forget(key);
    if (this.#stored.delete(key)) this.#sql.run("DELETE FROM shown WHERE key = ?", encodeKey(key));
  }

  #forget(key: string): void {
    this.#recentBytes -= this.#recent.get(key)?.entry?.size ?? 0;
    this.#recent.delete(key);
    this.#candidates.delete(key);
  }
}
