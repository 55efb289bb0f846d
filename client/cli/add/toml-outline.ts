import { parse } from "smol-toml";
import { isTable, type Path } from "./addition.ts";
import type { List } from "./layout.ts";

export interface Pair {
  /** From the root of the document. */
  readonly path: Path;
  readonly start: number;
  readonly end: number;
  /** Set if the value is an array or an inline table. */
  readonly list?: List;
  /** Those of an inline table. */
  readonly pairs: readonly Pair[];
}

/** A header and the pairs below it. The first section is the root's, and has no header. */
export interface Section {
  readonly path: Path;
  readonly start: number;
  readonly pairs: Pair[];
}

const BLANK = /(?:\s|#.*?(?=[\r\n]|$))*/sy;
const KEY = /(?:[\w \t.-]|"(?:[^"\\]|\\.)*"|'[^']*')+/y;
const SCALAR = /"""(?:[^\\]|\\.)*?"{3,5}|'''.*?'{3,5}|"(?:[^"\\]|\\.)*"|'[^']*'|[^,\]}#\r\n]*[^,\]}#\s]/sy;

/** Says where things are in valid TOML, which the parser does not. */
export function outline(text: string): Section[] {
  let offset = 0;

  function read(pattern: RegExp): string {
    pattern.lastIndex = offset;
    const [found] = pattern.exec(text) ?? [];
    if (found === undefined) throw new Error(`unexpected TOML at offset ${offset}`);
    offset += found.length;
    return found;
  }

  /** Skips spaces and comments, and gives the character after them. */
  function peek(): string | undefined {
    read(BLANK);
    return text[offset];
  }

  function readPair(parent: Path): Pair {
    const start = offset;
    const path = [...parent, ...pathOf(read(KEY))];
    read(/=[ \t]*/y);
    return { ...readValue(path), start };
  }

  function readValue(path: Path): Pair {
    const open = offset;
    const closer = { "[": "]", "{": "}" }[text.charAt(open)];
    read(closer === undefined ? SCALAR : /./y);
    if (closer === undefined) return { path, start: open, end: offset, pairs: [] };
    const items: Pair[] = [];
    let hasTrailingComma = false;
    while (peek() !== closer) {
      items.push(closer === "}" ? readPair(path) : readValue(path));
      hasTrailingComma = peek() === ",";
      if (hasTrailingComma) offset++;
    }
    const list = { open, close: offset++, last: items.at(-1), hasTrailingComma };
    return { path, start: open, end: offset, list, pairs: closer === "}" ? items : [] };
  }

  let section: Section = { path: [], start: 0, pairs: [] };
  const sections = [section];
  for (let next = peek(); next !== undefined; next = peek()) {
    if (next === "[") {
      const start = offset;
      read(/\[+/y);
      section = { path: pathOf(read(KEY)), start, pairs: [] };
      sections.push(section);
      read(/\]+/y);
    } else section.pairs.push(readPair(section.path));
  }
  return sections;
}

/** The parser knows how keys are quoted and escaped. */
function pathOf(key: string): Path {
  const path: string[] = [];
  for (let table: unknown = parse(`${key} = 0`); isTable(table); table = Object.values(table)[0]) {
    path.push(...Object.keys(table));
  }
  return path;
}
