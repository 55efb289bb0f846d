import type { Epoch } from "../../epochs/epoch.ts";
import { owns } from "../../epochs/shares.ts";
import type { DataBody, DataReply, KeyedView, View } from "../../network/messages.ts";
import { type Bookmark, folderOf, rangeLeft } from "../../values/key-span.ts";
import { isExpired, withoutLargeValues } from "../../values/record.ts";
import type { Records } from "./records.ts";

/** The next keys of a list. Once a folder has shown enough keys that look live, the rest of it is skipped unread. */
export function scan(records: Records, epoch: Epoch, request: DataBody<"scan">, nowMs: number): DataReply<"scan"> {
  const { limit, delimiter, samples = 1 } = request;
  const views: KeyedView[] = [];
  const cuts: string[] = [];
  let bookmark: Bookmark = request;
  let sampled = { folder: "", keys: 0 };
  // The rows fetched past a cut are wasted, so fetches start small after each one.
  let count = delimiter === undefined ? limit + 1 : samples;
  for (;;) {
    const wanted = Math.min(count, limit + 1 - views.length);
    const fetched = next(records, request, bookmark, wanted);
    for (const view of fetched) {
      // A split has given it away, and it has yet to be dropped.
      if (!owns(epoch, view.key)) {
        bookmark = { after: view.key };
        continue;
      }
      if (views.length === limit) return { views, more: true, cuts };
      const folder = folderOf(request, view.key);
      views.push(folder === null ? view : { ...view, record: view.record && withoutLargeValues(view.record, -1) });
      if (folder !== null && looksLive(view, nowMs)) {
        sampled = { folder, keys: folder === sampled.folder ? sampled.keys + 1 : 1 };
      }
      bookmark = { after: view.key, isPastFolder: folder === sampled.folder && sampled.keys === samples };
      if (bookmark.isPastFolder) break;
    }
    if (fetched.length === 0 || (fetched.length < wanted && !bookmark.isPastFolder)) break;
    if (bookmark.isPastFolder) cuts.push(bookmark.after as string);
    count = bookmark.isPastFolder ? samples : 2 * count;
  }
  return { views, more: false, cuts };
}

function next(records: Records, request: DataBody<"scan">, bookmark: Bookmark, count: number): KeyedView[] {
  const order = request.reverse ? "key DESC" : "key";
  const slots = records.select(
    { valueBytes: request.valueBytes, receipts: false },
    `key >= ? AND key < ? AND (ballot != '' OR mark IS NOT NULL) ORDER BY ${order} LIMIT +?`,
    ...rangeLeft(request, bookmark),
    count,
  );
  return slots.map(({ key, view }) => ({ key, ...view }));
}

/** Only a guess, since another replica may know better. A wrong one costs the router another scan. */
function looksLive({ record }: View, nowMs: number): boolean {
  return Boolean(record?.entry) && !record?.intent?.staged && !isExpired(record?.entry ?? null, nowMs);
}
