import { parseBase64, toBase64Url } from "../../protocol/values/base64.ts";
import { type Bookmark, isPrefixOnly, type Span } from "../../protocol/values/key-span.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import { invalid } from "../http/problem.ts";
import { exceeds, textOf, utf8 } from "./bytes.ts";

/** A list, and how far it has come. */
export interface Cursor extends Span, Bookmark {
  /** Starts with the prefix, so a cursor cannot lead out of it. Empty if the list has passed no key yet. */
  readonly after: string;
}

/** Four texts of a key's length in base64, with room to spare for their head and the brackets of a page. */
export const MOST_CURSOR_BYTES = 6 * LIMITS.keyBytes;

const START = "start";

/** `r` for reverse and `f` for a passed folder; the lengths of start, end and delimiter; then their texts. */
const SPAN = /^(r?)(f?)\((\d{1,3}),(\d{1,3}),(\d{1,3})\)(.*)$/s;

/** The length of the prefix and the last key, or else `start` and the prefix. */
const PLACE = /^(\d{1,3}|start):(.*)$/s;

/** A list by prefix alone gets the first release's cursor. That release refuses the others, and so cannot misread them. */
export function encodeCursor(cursor: Cursor): string {
  const { prefix, after, start = "", end = "", delimiter = "" } = cursor;
  const place = after === "" ? `${START}:${prefix}` : `${prefix.length}:${after}`;
  const flags = `${cursor.reverse ? "r" : ""}${cursor.isPastFolder ? "f" : ""}`;
  const span = `${flags}(${start.length},${end.length},${delimiter.length})${start}${end}${delimiter}`;
  return toBase64Url(utf8(isPrefixOnly(cursor) ? place : span + place));
}

/** A cursor needs no signature: one that is made up only names a place in the order of keys. */
export function decodeCursor(cursor: string): Cursor {
  const bytes = parseBase64(cursor, "base64url");
  const text = (bytes && textOf(bytes)) ?? "";
  const span = SPAN.exec(text);
  if (span === null) return placeIn(text);
  let rest = span[6] ?? "";
  const [start, end, delimiter] = span.slice(3, 6).map((length) => {
    const part = leading(rest, Number(length));
    rest = rest.slice(part.length);
    return part || undefined;
  });
  return { ...placeIn(rest), start, end, delimiter, reverse: span[1] === "r", isPastFolder: span[2] === "f" };
}

function placeIn(place: string): Cursor {
  const [, head, text = ""] = PLACE.exec(place) ?? [];
  if (head === START) return { prefix: leading(text, text.length), after: "" };
  return { prefix: leading(text, Number(head)), after: leading(text, text.length) };
}

function leading(text: string, length: number): string {
  const part = text.slice(0, length);
  if (part.length === length && part.isWellFormed() && !exceeds(part, LIMITS.keyBytes)) return part;
  throw invalid("The cursor is not one that a list gave out. Pass it on unchanged, or start again without one.");
}
