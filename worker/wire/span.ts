import type { Span } from "../../protocol/values/key-span.ts";
import { invalid, quoted } from "../http/problem.ts";
import type { Cursor } from "./cursor.ts";
import { checkPrefix } from "./key.ts";

/** The keys that a request asks for. Its cursor fills in what it leaves out, and an empty text counts as left out. */
export function spanOf(asked: Partial<Span>, cursor: Cursor | null): Span {
  const text = (name: "start" | "end" | "delimiter"): string | undefined =>
    checkPrefix(asked[name] ?? "", `The ${name}`) || cursor?.[name];
  const span = {
    prefix: checkPrefix(asked.prefix ?? cursor?.prefix ?? ""),
    start: text("start"),
    end: text("end"),
    delimiter: text("delimiter"),
    reverse: asked.reverse ?? cursor?.reverse ?? false,
  };
  const origin = cursor && misfit(span, cursor);
  if (origin) throw invalid(`The cursor comes from a list ${origin}.`);
  return span;
}

/** Other bounds leave a cursor its meaning. Another direction, or other folders, would repeat or skip entries. */
function misfit({ prefix, delimiter, reverse }: Span, cursor: Cursor): string | null {
  if (reverse !== Boolean(cursor.reverse)) return reverse ? "that is not in reverse" : "in reverse";
  if (delimiter !== cursor.delimiter) {
    return cursor.delimiter === undefined ? "with no delimiter" : `with the delimiter ${quoted(cursor.delimiter)}`;
  }
  const fits = delimiter === undefined ? !cursor.after || cursor.after.startsWith(prefix) : prefix === cursor.prefix;
  return fits ? null : `of the prefix ${quoted(cursor.prefix)}, not ${quoted(prefix)}`;
}
