import type { Bookmark, Span } from "../../protocol/values/key-span.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import type { Page } from "../../protocol/values/operations.ts";
import { utf8 } from "./bytes.ts";
import { encodeCursor, MOST_CURSOR_BYTES } from "./cursor.ts";
import { entryJson } from "./entries.ts";

/** Encoding swells values, so a page that fitted between nodes may have to end early here. */
export function pageJson(page: Page, span: Span): string {
  const keys: string[] = [];
  const folders: string[] = [];
  let bookmark: Bookmark = page;
  let roomBytes = LIMITS.messageBytes - MOST_CURSOR_BYTES;
  for (const [index, listed] of page.keys.entries()) {
    const { key, version, size, folder } = listed;
    const json = folder === undefined ? entryJson({ key, version, size }, listed) : JSON.stringify(folder);
    roomBytes -= utf8(json).length + 1;
    const previous = page.keys[index - 1];
    if (roomBytes < 0 && previous !== undefined) {
      bookmark = { after: previous.key, isPastFolder: previous.folder !== undefined };
      break;
    }
    (folder === undefined ? keys : folders).push(json);
  }
  const { after, isPastFolder } = bookmark;
  const cursor = after === null ? null : encodeCursor({ ...span, after, isPastFolder });
  const prefixes = span.delimiter === undefined ? "" : `"prefixes":[${folders.join(",")}],`;
  return `{"keys":[${keys.join(",")}],${prefixes}"cursor":${JSON.stringify(cursor)}}`;
}
