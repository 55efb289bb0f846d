import { csvHeaderOf } from "./csv.ts";

export const FORMATS = ["json", "jsonl", "consul", "map", "csv", "env"] as const;
export type Format = (typeof FORMATS)[number];

/** A string, with the colon and any brace after it if it names a member; or a brace. The text may end in a string. */
const TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*"?)(\s*:\s*\{?)?|[{}]/gs;
const NESTED_MAP = /^\{\s*"[^"\\]*(?:\\.[^"\\]*)*"\s*:\s*\{\s*"value"\s*:/;

/** Undefined for JSON entries, and for anything unknown, which their reader then explains. */
export function detectFormat(head: string): Format | undefined {
  const text = head.trimStart();
  if (text.startsWith("[")) return undefined;
  if (text.startsWith("{")) return isMap(text) ? "map" : undefined;
  const lines = text.split(/[\r\n]/).filter((line) => /[^\s,;]/.test(line));
  if (/^"?sep=.\s*"?$/.test(lines[0] ?? "") || csvHeaderOf(lines[0] ?? "") !== null) return "csv";
  const first = lines.find((line) => !/^\s*#/.test(line));
  const isEnv = first === undefined ? lines.length > 0 : /^\s*(export\s+)?[\w.-]+\s*=/.test(first);
  return isEnv ? "env" : undefined;
}

/**
 * Wrangler prints one indented object, whose members are strings or `{"value": ...}`. A flat object on one line is
 * more likely a bad entry, or the error of a failed download, and must not be stored.
 */
function isMap(text: string): boolean {
  if (!NESTED_MAP.test(text) && !/^\{[ \t]*[\r\n]/.test(text)) return false;
  let depth = 0;
  for (const { 0: token, 1: name = "", 2: colon, index } of text.matchAll(TOKEN)) {
    const opens = token === "{" || colon?.endsWith("{");
    if (depth === 1 && colon !== undefined && !opens && /^"(key|value)"$/i.test(name)) return false;
    if (opens) depth++;
    if (token === "}" && --depth === 0) return !/^[\s,]*\{/.test(text.slice(index + 1));
  }
  return true;
}
