import type { Epoch } from "../../epochs/epoch.ts";
import { formedShardsOf, shareOf } from "../../epochs/shares.ts";
import type { Session } from "../../proposer/session.ts";
import type { Version } from "../../values/ballot.ts";
import { fromBase64, toBase64 } from "../../values/base64.ts";
import { hashKey, type KeyFilter, shardOf } from "../../values/keys.ts";
import { LIMITS } from "../../values/limits.ts";
import { type Place, startingPlace } from "./place.ts";
import { fromShortId, isShortId, toShortId } from "./short-id.ts";

/** Each replica reports the same write, so a resumed watcher would otherwise get its last events again. */
const RECENT_EVENTS = 8;

const FORM = 1;

type Written = [epoch: number, cursors: Place["cursors"], scan: Place["scan"], shard?: number, shards?: number];

/** Where a watch stands, in a form that a client can hand back. It holds nothing that the client could not read. */
export class WatchPosition {
  places: Place[] = [];
  #recent: string[] = [];
  readonly #session: Session;
  readonly #filter: KeyFilter;
  readonly #filterHash: number;

  constructor(session: Session, filter: KeyFilter) {
    this.#session = session;
    this.#filter = filter;
    this.#filterHash = hashKey(`${filter.exact}/${filter.key}`);
  }

  /** False if the text is not a position of this watch. `epochs` are those of the shards that it follows. */
  restore(text: string, epochs: readonly Epoch[]): boolean {
    try {
      const read = isShortId(text) ? fromShortId(text, this.#filterHash, epochs) : this.#parse(text, epochs);
      if (read === null) return false;
      this.places = read.places;
      this.#recent = read.recent.slice(-RECENT_EVENTS);
      return true;
    } catch {
      return false;
    }
  }

  reset(epochs: readonly Epoch[]): void {
    this.places = epochs.map((epoch) => startingPlace(shareOf(epoch)));
    this.#recent = [];
  }

  noteSent(key: string, version: Version): void {
    this.#recent = [...this.#recent.slice(1 - RECENT_EVENTS), digest(key, version)];
  }

  wasJustSent(key: string, version: Version): boolean {
    return this.#recent.includes(digest(key, version));
  }

  toString(): string {
    const session = this.#session;
    const isWide = this.places.length > session.host.tuning.longIdShards;
    const contents = { places: this.places, recent: this.#recent };
    const short = isWide ? toShortId(contents, this.#filterHash, (shard) => session.epoch(shard)) : null;
    if (short !== null) return short;
    // Until a split the first release can read it.
    const { formedShards } = session.memory.directory;
    const isAsFormed = this.places.every(({ share }) => share.shards === formedShards);
    const places = this.places.map(
      ({ epoch, cursors, scan, share }): Written =>
        isAsFormed ? [epoch, cursors, scan] : [epoch, cursors, scan, share.shard, share.shards],
    );
    return toBase64(new TextEncoder().encode(JSON.stringify([FORM, this.#filterHash, this.#recent, places])));
  }

  #parse(text: string, epochs: readonly Epoch[]): { places: Place[]; recent: string[] } | null {
    const { exact, key } = this.#filter;
    const [form, filter, recent, written] = JSON.parse(new TextDecoder().decode(fromBase64(text)));
    const formed = formedShardsOf(epochs[0] as Epoch);
    const places = (written as Written[]).map(([epoch, cursors, scan, shard, shards = formed], index) => {
      const share = { shard: shard ?? (exact ? shardOf(key, formed) : index), shards };
      return { share, epoch, cursors, scan };
    });
    const covered = places.reduce((total, { share }) => total + 1 / share.shards, 0);
    const isWhole = exact ? places.length === 1 : covered > 0.999 && places.length <= LIMITS.shards;
    const fits = form === FORM && filter === this.#filterHash && isWhole;
    return fits && places.every(isPlace) && (recent as unknown[]).every(isText) ? { places, recent } : null;
  }
}

/** 64 bits, since a collision would swallow an event. */
function digest(key: string, version: Version): string {
  return `${hashKey(key + version).toString(36)}.${hashKey(version + key).toString(36)}`;
}

const isText = (value: unknown): boolean => typeof value === "string";
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;

function isPlace({ share, epoch, cursors, scan }: Place): boolean {
  const isScan = scan === null || [scan.after, scan.by].every((field) => field === null || isText(field));
  return (
    isScan &&
    [share.shard, share.shards - 1 - share.shard, LIMITS.shards - share.shards].every(isCount) &&
    isCount(epoch + 1) &&
    Number.isInteger(epoch) &&
    typeof cursors === "object" &&
    Object.values(cursors).every(isCount)
  );
}
