// An event id that stays under 300 bytes at 64 shards. For each shard it keeps a place in one replica's feed, and one
// checksum stands for all their incarnations. So it holds only while those replicas and shards stay as they are.

import type { Epoch } from "../../epochs/epoch.ts";
import { shareOf } from "../../epochs/shares.ts";
import { replicaSites } from "../../epochs/sites.ts";
import { fromBase64, toBase64 } from "../../values/base64.ts";
import { hashKey } from "../../values/keys.ts";
import { type Place, predatesRecovery } from "./place.ts";

/** No long id begins with this. */
const MARK = "_";
const MOST_BYTES = 219;
const WORD_BYTES = 4;

/** Up to 32 shards a position is exact. Beyond, it is rounded down to 16 bits, which may repeat a few events. */
const EXACT = { bytes: 6, slots: 256 };
const ROUNDED = { bytes: 3, slots: 8 };
const MANTISSA = 2 ** 16;

const formOf = (shards: number): typeof EXACT => (shards <= 32 ? EXACT : ROUNDED);

interface Contents {
  readonly places: Place[];
  /** Each is two numbers in base 36, with a dot between. */
  readonly recent: string[];
}

export const isShortId = (text: string): boolean => text.startsWith(MARK);

/** Null while some shard's state is still being sent, or the watcher has no place in its present feeds. */
export function toShortId(
  { places, recent }: Contents,
  filter: number,
  epochOf: (shard: number) => Epoch,
): string | null {
  const form = formOf(places.length);
  const ties: string[] = [];
  const fields: number[] = [];
  for (const place of places.toSorted((a, b) => a.share.shard - b.share.shard)) {
    const epoch = epochOf(place.share.shard);
    const feeds = feedsOf(epoch).slice(0, form.slots);
    const slot = feeds.findIndex((feed) => feed !== null && Object.hasOwn(place.cursors, feed));
    const isBehind = place.share.shards !== epoch.config.shards || predatesRecovery(place, epoch);
    if (slot < 0 || isBehind || place.scan !== null) return null;
    const seq = place.cursors[feeds[slot] as string] as number;
    ties.push(tieOf(epoch, feeds[slot] as string));
    fields.push(...toBytes((form === EXACT ? seq : packed(seq)) * form.slots + slot, form.bytes));
  }
  const room = Math.floor((MOST_BYTES - fields.length) / (2 * WORD_BYTES)) - 1;
  const digests = recent.slice(-room).flatMap((digest) => digest.split(".").map((word) => Number.parseInt(word, 36)));
  const words = [...checksumOf(filter, ties), ...digests].flatMap((word) => toBytes(word, WORD_BYTES));
  return MARK + toBase64(Uint8Array.from([...fields, ...words]));
}

/** Null unless the id was given out for this filter, by these shards and replicas. */
export function fromShortId(text: string, filter: number, epochs: readonly Epoch[]): Contents | null {
  const form = formOf(epochs.length);
  const bytes = [...fromBase64(text.slice(MARK.length))];
  const take = (count: number): number => bytes.splice(0, count).reduce((value, byte) => value * 256 + byte, 0);
  const ties: string[] = [];
  const places = epochs.map((epoch): Place => {
    const field = take(form.bytes);
    const feed = feedsOf(epoch)[field % form.slots] ?? "";
    const seq = Math.floor(field / form.slots);
    ties.push(tieOf(epoch, feed));
    // The lowest epoch that is true: the watcher may have missed any purge, and no recovery.
    const cursors = { [feed]: form === EXACT ? seq : unpacked(seq) };
    return { share: shareOf(epoch), epoch: epoch.recovered ?? 0, cursors, scan: null };
  });
  if (!checksumOf(filter, ties).every((word) => word === take(WORD_BYTES))) return null;
  const recent: string[] = [];
  while (bytes.length > 0) recent.push(`${take(WORD_BYTES).toString(36)}.${take(WORD_BYTES).toString(36)}`);
  return { places, recent };
}

/** The incarnations by declared replica, so that one replica's leaving does not renumber the rest. */
function feedsOf({ config, shard, replicas }: Epoch): (string | null)[] {
  return replicaSites(config, shard).map(
    (home) => replicas.find(({ name }) => name.split("@")[0] === home.name)?.incarnation ?? null,
  );
}

function tieOf({ shard, config, recovered = 0 }: Epoch, feed: string): string {
  return `${shard}/${config.shards}/${recovered}/${feed}`;
}

function checksumOf(filter: number, ties: readonly string[]): number[] {
  return [hashKey(`${filter}/${ties}`), hashKey(`${ties}/${filter}`)];
}

function packed(seq: number): number {
  let shift = 0;
  while (seq / 2 ** shift >= MANTISSA) shift++;
  return shift * MANTISSA + Math.floor(seq / 2 ** shift);
}

const unpacked = (field: number): number => (field % MANTISSA) * 2 ** Math.floor(field / MANTISSA);

function toBytes(value: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => Math.floor(value / 256 ** (count - 1 - index)) % 256);
}
