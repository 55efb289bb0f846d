// A cursor names a feed by its replica's incarnation. A split sends only a share of each feed, and rival coordinators
// may be splitting by different counts, so a cursor in such a part names the count too.

import type { Share } from "../../epochs/shares.ts";
import type { Cursors } from "../../network/messages.ts";

export function feedName(incarnation: string, share: Share | undefined): string {
  return share ? `${incarnation}%${share.shard}/${share.shards}` : incarnation;
}

export const authorOf = (feed: string): string => feed.split("%")[0] as string;

/** What these cursors say of one share. To hold a whole feed is to hold each share of it. */
export function cursorsFor(cursors: Cursors, share: Share | undefined): Cursors {
  const named = Object.entries(cursors).flatMap(([feed, seq]) => {
    const name = feedName(authorOf(feed), share);
    return feed === name || feed === authorOf(feed) ? [[name, seq] as const] : [];
  });
  return Object.fromEntries(named);
}
