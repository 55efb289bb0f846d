import { type Epoch, UNKNOWN_EPOCH } from "../../epochs/epoch.ts";
import type { Share } from "../../epochs/shares.ts";

/** How far a watcher has followed one shard. */
export interface Place {
  /** The keys that it stands for. */
  share: Share;
  /** The watcher has seen everything that won before this epoch began. */
  epoch: number;
  /** Feed positions, by the replica's incarnation. */
  cursors: Record<string, number>;
  /** While the current state is being sent: the last key so far, and the replica that named it. */
  scan: { after: string | null; by: string | null } | null;
}

export function startingPlace(share: Share): Place {
  return { share, epoch: UNKNOWN_EPOCH, cursors: {}, scan: { after: null, by: null } };
}

/** To a watcher, a child is its parent with all new replicas. They were carried everything, and their feeds show it. */
export function placeInChild({ epoch, scan }: Place, share: Share): Place {
  // The first page sets the epoch, and the parent may by then be at a number that the child has yet to reach.
  if (scan?.after === null) return startingPlace(share);
  return { share, epoch, cursors: {}, scan: scan && { ...scan } };
}

/** A recovery may have lost writes that the watcher was sent, and no feed would say so. */
export function predatesRecovery(place: Place, { recovered = 0 }: Epoch): boolean {
  return place.epoch !== UNKNOWN_EPOCH && place.epoch < recovered;
}

/**
 * Incarnations are random, so a place in the feed of a member ties a position to this very store. Any other position
 * may come from another store, or from one that had this name before it was rebuilt. A fresh place is tied to
 * nothing, but its share came from the router's memory, and must be one that the shard has or had.
 */
export function isForeign(place: Place, { replicas, config, splits = [] }: Epoch): boolean {
  const isFresh = place.epoch === UNKNOWN_EPOCH && place.scan?.after === null;
  if (isFresh) return ![config.shards, ...splits.map(({ from }) => from)].includes(place.share.shards);
  return !replicas.some(({ incarnation }) => incarnation !== null && Object.hasOwn(place.cursors, incarnation));
}
