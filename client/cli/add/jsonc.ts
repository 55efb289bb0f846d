import { type Node, type ParseError, parse, parseTree, printParseErrorCode, stripComments } from "jsonc-parser";
import { type Addition, isTable, type Syntax, withAddition } from "./addition.ts";
import { appendTo, indentAt, indented, insert, isTall, type List } from "./layout.ts";

/** Wrangler allows comments and trailing commas in `.json` too. */
const AS_WRANGLER = { allowTrailingComma: true };
const WIDEST_INLINE = 80;

export const JSONC: Syntax = {
  parse(text: string): unknown {
    const errors: ParseError[] = [];
    const data: unknown = parse(text, errors, AS_WRANGLER);
    const [first] = errors;
    if (first === undefined) return data;
    const fault = printParseErrorCode(first.error).replace(/(?<=.)[A-Z]/g, " $&");
    throw new Error(`line ${text.slice(0, first.offset).split(/\r\n?|\n/).length}: ${fault.toLowerCase()}`);
  },

  add(text: string, { path, value }: Addition): string {
    const root = parseTree(text, [], AS_WRANGLER) as Node;
    const step = indentAt(text, root.children?.[0]?.offset ?? 0) || indentAt(text, root.offset);
    let node = root;
    for (const [depth, key] of path.entries()) {
      // Of two members with one name, the later counts.
      const member = node.children?.findLast(({ children }) => children?.[0]?.value === key)?.children?.[1];
      if (member === undefined) {
        const nested = withAddition(undefined, { path: path.slice(depth + 1), value });
        return append(text, node, step, (each) => [`${JSON.stringify(key)}: ${each(nested)}`]);
      }
      node = member;
    }
    return append(text, node, step, (each) => (value as unknown[]).map(each));
  },
};

function append(
  text: string,
  node: Node,
  step: string,
  items: (render: (value: unknown) => string) => string[],
): string {
  const list = listOf(text, node);
  const spread = items((value) => tall(value, step));
  if (isTall(text, list)) return appendTo(text, list, spread, step);
  const isBare = node.length === 2 && step !== "";
  if (!isBare || !spread.join().includes("{")) return appendTo(text, list, items(inline), step);
  const indent = indentAt(text, list.open);
  return insert(text, list.close, `\n${indented(spread.join(",\n"), indent + step)}\n${indent}`);
}

function listOf(text: string, { offset, length, children = [] }: Node): List {
  const close = offset + length - 1;
  const child = children.at(-1);
  const last = child && { start: child.offset, end: child.offset + child.length };
  const hasTrailingComma = last !== undefined && stripComments(text.slice(last.end, close)).includes(",");
  return { open: offset, close, last, hasTrailingComma };
}

function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  return isTable(value) ? `{ ${members(value, inline).join(", ")} }` : JSON.stringify(value);
}

function tall(value: unknown, step: string): string {
  const line = inline(value);
  if (typeof value !== "object" || value === null) return line;
  if (line.length <= WIDEST_INLINE && !Object.values(value).some(isTable)) return line;
  const each = (item: unknown): string => tall(item, step);
  const lines = Array.isArray(value) ? value.map(each) : members(value, each);
  return `${line[0]}\n${indented(lines.join(",\n"), step)}\n${line.at(-1)}`;
}

function members(table: object, render: (value: unknown) => string): string[] {
  return Object.entries(table).map(([key, value]) => `${JSON.stringify(key)}: ${render(value)}`);
}
