import type { Found } from "./found.ts";
import { checkLength, type Line, lineFault, UNCLOSED_QUOTE } from "./lines.ts";

const ASSIGNMENT = /^\s*(?:export\s+)?([^\s=#"']+)\s*=(.*)$/s;
const NOTHING = /^\s*(#|$)/;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", '"': '"', "\\": "\\" };

/** A value whose quote has opened. */
interface Quoted {
  readonly line: number;
  readonly key: string;
  readonly quote: string;
  readonly before: string;
}

/** Reads `NAME=value` lines. Nothing is expanded, and no fault quotes a line, since such files hold secrets. */
export async function* readEnv(lines: AsyncIterable<Line>): AsyncGenerator<Found, void> {
  let open: Quoted | null = null;
  for await (const { number: line, text } of lines) {
    let rest = text;
    if (open === null) {
      if (NOTHING.test(text)) continue;
      const [, key, raw = ""] = ASSIGNMENT.exec(text) ?? [];
      const quote = /^\s*(["'`])/.exec(raw)?.[1];
      if (key === undefined || quote === undefined) {
        yield key === undefined ? { line, fault: "it is not NAME=value" } : { line, fields: { key, value: bare(raw) } };
        continue;
      }
      open = { line, key, quote, before: "" };
      rest = raw.slice(raw.indexOf(quote) + 1);
    }
    const end = closingQuote(rest, open.quote);
    if (end < 0) {
      open = { ...(open as Quoted), before: `${open.before}${rest}\n` };
      checkLength(open.line, open.before.length);
      continue;
    }
    yield NOTHING.test(rest.slice(end + 1))
      ? { line: open.line, fields: { key: open.key, value: unescaped(open.before + rest.slice(0, end), open.quote) } }
      : { line: open.line, fault: "there is text after its closing quote" };
    open = null;
  }
  if (open !== null) throw lineFault(open.line, UNCLOSED_QUOTE);
}

/** As in a shell, `#` starts a comment only after a space, so a colour or a URL's fragment survives. */
function bare(raw: string): string {
  return raw.replace(/\s#.*/s, "").trim();
}

function closingQuote(text: string, quote: string): number {
  for (let index = 0; index < text.length; index++) {
    if (text[index] === quote) return index;
    if (text[index] === "\\" && quote === '"') index++;
  }
  return -1;
}

function unescaped(text: string, quote: string): string {
  return quote === '"' ? text.replace(/\\(.)/g, (pair, character) => ESCAPES[character] ?? pair) : text;
}
