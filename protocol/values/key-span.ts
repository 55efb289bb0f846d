import { compareKeys, encodeKey, keyRange } from "./keys.ts";

/** The keys that a list goes through, and in which direction. */
export interface Span {
  readonly prefix: string;
  /** The lowest key, in either direction. */
  readonly start?: string;
  /** Every key is below this, in either direction. */
  readonly end?: string;
  readonly reverse?: boolean;
  /** Keys that have this after the prefix are shown as folders. Never empty. */
  readonly delimiter?: string;
}

/** How far a list has come. */
export interface Bookmark {
  /** The last key that was passed. Null or empty if there is none yet. */
  readonly after: string | null;
  /** All of that key's folder has been passed too. */
  readonly isPastFolder?: boolean;
}

/** Whether the first release can scan it. */
export function isPrefixOnly({ start, end, reverse, delimiter }: Span): boolean {
  return start === undefined && end === undefined && !reverse && delimiter === undefined;
}

/** The key up to its first delimiter after the prefix. A folder's keys all start with it, and so lie together. */
export function folderOf({ prefix, delimiter }: Span, key: string): string | null {
  if (delimiter === undefined) return null;
  const index = key.indexOf(delimiter, prefix.length);
  return index < 0 ? null : key.slice(0, index + delimiter.length);
}

export function orderOf({ reverse }: Span): (a: string, b: string) => number {
  return reverse ? (a, b) => compareKeys(b, a) : compareKeys;
}

/** The stored keys that a span has left, as one half-open range: SQLite would seek by one bound and filter by others. */
export function rangeLeft(span: Span, { after, isPastFolder }: Bookmark): [from: Uint8Array, below: Uint8Array] {
  let [from, below] = keyRange({ key: span.prefix, exact: false }, null);
  if (span.start !== undefined) from = higher(from, encodeKey(span.start));
  if (span.end !== undefined) below = lower(below, encodeKey(span.end));
  if (!after) return [from, below];
  const folder = isPastFolder ? folderOf(span, after) : null;
  const [firstPassed, pastPassed] = keyRange({ key: folder ?? after, exact: folder === null }, null);
  return span.reverse ? [from, lower(below, firstPassed)] : [higher(from, pastPassed), below];
}

const lower = (a: Uint8Array, b: Uint8Array): Uint8Array => (isBelow(a, b) ? a : b);
const higher = (a: Uint8Array, b: Uint8Array): Uint8Array => (isBelow(a, b) ? b : a);

function isBelow(a: Uint8Array, b: Uint8Array): boolean {
  const index = a.findIndex((byte, at) => byte !== b[at]);
  return index < 0 ? a.length < b.length : (a[index] as number) < (b[index] ?? -1);
}
