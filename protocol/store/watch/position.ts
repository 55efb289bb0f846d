import { type Epoch, UNKNOWN_EPOCH } from "../../epochs/epoch.ts";
import type { Version } from "../../values/ballot.ts";
import { fromBase64, toBase64 } from "../../values/base64.ts";
import { hashKey, type KeyFilter } from "../../values/keys.ts";

/** How far a watcher has followed one shard. */
export interface Place {
  /** The watcher has seen everything that won before this epoch began. */
  epoch: number;
  /** Feed positions, by the replica's incarnation. */
  cursors: Record<string, number>;
  /** While the current state is being sent: the last key so far, and the replica that named it. */
  scan: { after: string | null; by: string | null } | null;
}

/** Each replica reports the same write, so a resumed watcher would otherwise get its last events again. */
const RECENT_EVENTS = 8;

const FORM = 1;

function startingPlace(): Place {
  return { epoch: UNKNOWN_EPOCH, cursors: {}, scan: { after: null, by: null } };
}

/** A recovery may have lost writes that the watcher was sent, and no feed would say so. */
export function predatesRecovery(place: Place, { recovered = 0 }: Epoch): boolean {
  return place.epoch !== UNKNOWN_EPOCH && place.epoch < recovered;
}

/**
 * Incarnations are random, so a place in the feed of a member ties a position to this very store. Any other position
 * may come from another store, or from one that had this name before it was rebuilt.
 */
export function isForeign(place: Place, { replicas }: Epoch): boolean {
  const isTied = replicas.some(({ incarnation }) => incarnation !== null && Object.hasOwn(place.cursors, incarnation));
  const isFresh = place.epoch === UNKNOWN_EPOCH && place.scan?.after === null;
  return !isFresh && !isTied;
}

/** Where a watch stands, in a form that a client can hand back. It holds nothing that the client could not read. */
export class WatchPosition {
  places: Place[];
  #recent: string[] = [];
  readonly #filter: number;

  constructor(filter: KeyFilter, shards: number) {
    this.#filter = hashKey(`${filter.exact}/${filter.key}`);
    this.places = Array.from({ length: shards }, startingPlace);
  }

  /** False if the text is not a position of this watch. */
  restore(text: string): boolean {
    try {
      const [form, filter, recent, places] = JSON.parse(new TextDecoder().decode(fromBase64(text)));
      const restored = (places as [number, Place["cursors"], Place["scan"]][]).map(([epoch, cursors, scan]) => ({
        epoch,
        cursors,
        scan,
      }));
      const fits = form === FORM && filter === this.#filter && restored.length === this.places.length;
      if (!fits || !restored.every(isPlace) || !(recent as unknown[]).every(isText)) return false;
      this.places = restored;
      this.#recent = recent.slice(-RECENT_EVENTS);
      return true;
    } catch {
      return false;
    }
  }

  reset(): void {
    this.places = this.places.map(startingPlace);
    this.#recent = [];
  }

  noteSent(key: string, version: Version): void {
    this.#recent = [...this.#recent.slice(1 - RECENT_EVENTS), digest(key, version)];
  }

  wasJustSent(key: string, version: Version): boolean {
    return this.#recent.includes(digest(key, version));
  }

  toString(): string {
    const places = this.places.map(({ epoch, cursors, scan }) => [epoch, cursors, scan]);
    return toBase64(new TextEncoder().encode(JSON.stringify([FORM, this.#filter, this.#recent, places])));
  }
}

/** 64 bits, since a collision would swallow an event. */
function digest(key: string, version: Version): string {
  return `${hashKey(key + version).toString(36)}.${hashKey(version + key).toString(36)}`;
}

const isText = (value: unknown): boolean => typeof value === "string";
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;

function isPlace({ epoch, cursors, scan }: Place): boolean {
  const isScan = scan === null || [scan.after, scan.by].every((field) => field === null || isText(field));
  return (
    isScan &&
    isCount(epoch + 1) &&
    Number.isInteger(epoch) &&
    typeof cursors === "object" &&
    Object.values(cursors).every(isCount)
  );
}
