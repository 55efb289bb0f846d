/** A bracketed list with commas, in either language: an array, an object or an inline table. */
export interface List {
  /** The offsets of its brackets. */
  readonly open: number;
  readonly close: number;
  readonly last?: { readonly start: number; readonly end: number };
  readonly hasTrailingComma: boolean;
}

/** Inserts lines that are separated by `\n`, with the line ending that most of the text has. */
export function insert(text: string, offset: number, lines: string): string {
  const count = (ending: RegExp): number => text.match(ending)?.length ?? 0;
  const feeds = count(/(?<!\r)\n/g);
  const ending = count(/\r\n/g) > feeds ? "\r\n" : count(/\r(?!\n)/g) > feeds ? "\r" : "\n";
  return text.slice(0, offset) + lines.replaceAll("\n", ending) + text.slice(offset);
}

export function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : Math.max(text.lastIndexOf("\n", offset - 1), text.lastIndexOf("\r", offset - 1)) + 1;
}

/** The offset of the line's ending, or of the text's end. */
export function lineEnd(text: string, offset: number): number {
  return offset + text.slice(offset).search(/[\r\n]|$/);
}

export function indentAt(text: string, offset: number): string {
  return /^[ \t]*/.exec(text.slice(lineStart(text, offset)))?.[0] ?? "";
}

export function indented(lines: string, indent: string): string {
  return lines.replace(/^(?=.)/gm, indent);
}

/** Whether the closing bracket starts a line. */
export function isTall(text: string, { close }: List): boolean {
  return text.slice(lineStart(text, close), close).trim() === "";
}

/** Gives each item a line in a tall list, and otherwise continues the line. `step` is one level of indentation. */
export function appendTo(text: string, list: List, items: readonly string[], step: string): string {
  const { open, close, last, hasTrailingComma } = list;
  if (!isTall(text, list)) return insert(text, last?.end ?? open + 1, (last ? ", " : "") + items.join(", "));
  const startsLine = last !== undefined && lineStart(text, last.start) > open;
  const indent = startsLine ? indentAt(text, last.start) : indentAt(text, close) + step;
  const lines = `${indented(items.join(",\n"), indent)}${hasTrailingComma ? "," : ""}\n`;
  const longer = insert(text, lineStart(text, close), lines);
  // The comma goes before any comment that follows the last item.
  return last === undefined || hasTrailingComma ? longer : insert(longer, last.end, ",");
}
