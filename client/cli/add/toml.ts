import { parse, TomlError } from "smol-toml";
import { type Addition, isTable, type Path, type Syntax, startsWith } from "./addition.ts";
import { appendTo, indentAt, indented, insert, lineEnd } from "./layout.ts";
import { outline, type Pair, type Section } from "./toml-outline.ts";

const STEP = "  ";

/** Comments right below a section are its own, unless they lead straight into the next header. */
const TRAILING_COMMENTS = /^(?:\r?\n[ \t]*#.*)*(?=\r?\n[ \t]*\r?\n)/;

export const TOML: Syntax = {
  parse(text: string): unknown {
    try {
      return parse(text);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      // The rest of the message quotes the file, which may hold secrets.
      throw new Error(`line ${error.line}: ${error.message.split("\n")[0]?.replace("Invalid TOML document: ", "")}`);
    }
  },

  add(text: string, addition: Addition): string {
    const { path, value } = addition;
    const sections = outline(text);
    const holder = innermost(
      sections.flatMap(({ pairs }) => pairs),
      path,
    );
    // No header can add to what is written inline.
    if (holder?.list !== undefined) {
      const rest = path.slice(holder.path.length);
      return appendTo(text, holder.list, rest.length > 0 ? [pair(rest, value)] : [value].flat().map(inline), STEP);
    }
    if ([value].flat().every(isTable)) return addSections(text, sections, path, tables(path, value));
    return addPair(text, sections, addition);
  },
};

function innermost(pairs: readonly Pair[], path: Path): Pair | undefined {
  const found = pairs.find((candidate) => startsWith(path, candidate.path));
  return found && (innermost(found.pairs, path) ?? found);
}

/** A table cannot be opened twice, so the pair joins the header or the dotted keys that opened it. */
function addPair(text: string, sections: readonly Section[], { path, value }: Addition): string {
  const parent = path.slice(0, -1);
  for (const section of sections.filter((candidate) => startsWith(parent, candidate.path))) {
    const sibling = section.pairs.findLast((candidate) => startsWith(candidate.path, parent));
    if (sibling === undefined && section.path.length < parent.length) continue;
    const line = indentAt(text, (sibling ?? section).start) + pair(path.slice(section.path.length), value);
    return insert(text, lineEnd(text, sibling?.end ?? section.start), `\n${line}`);
  }
  return addSections(text, sections, path, [[`[${dotted(parent)}]`, pair(path.slice(-1), value)]]);
}

/** They follow the last section that is most like them, which also keeps an array of tables in order. */
function addSections(text: string, sections: readonly Section[], path: Path, blocks: string[][]): string {
  const likeness = (section: Section): number =>
    section.path[0] === "env" && path[0] !== "env" ? -1 : path.findLastIndex((_, depth) => shares(section, depth)) + 1;
  const shares = (section: Section, depth: number): boolean => startsWith(section.path, path.slice(0, depth + 1));
  const before = sections.reduce((best, section) => (likeness(section) >= likeness(best) ? section : best));
  const last = before.pairs.at(-1);
  const [outer, inner] = [indentAt(text, before.start), indentAt(text, (last ?? before).start)];
  const lines = blocks.map(([header, ...pairs]) => `\n\n${outer}${header}\n${indented(pairs.join("\n"), inner)}`);
  const end = lineEnd(text, before === sections.at(-1) ? text.trimEnd().length : (last?.end ?? before.start));
  return insert(text, end + (TRAILING_COMMENTS.exec(text.slice(end))?.[0].length ?? 0), lines.join(""));
}

/** Each is a header and its lines. */
function tables(path: Path, value: unknown): string[][] {
  const pairs = (table: unknown): string[] => Object.entries(table as object).map(([key, item]) => pair([key], item));
  if (Array.isArray(value)) return value.map((item) => [`[[${dotted(path)}]]`, ...pairs(item)]);
  const members = Object.entries(value as object);
  const isFolder = members.length > 0 && members.every(([, item]) => isTable(item));
  if (isFolder) return members.flatMap(([key, item]) => tables([...path, key], item));
  return [[`[${dotted(path)}]`, ...pairs(value)]];
}

function pair(path: Path, value: unknown): string {
  return `${dotted(path)} = ${inline(value)}`;
}

function dotted(path: Path): string {
  return path.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join(".");
}

function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (!isTable(value)) return JSON.stringify(value);
  const pairs = Object.entries(value).map(([key, item]) => pair([key], item));
  return `{ ${pairs.join(", ")} }`;
}
