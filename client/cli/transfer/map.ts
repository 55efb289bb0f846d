import { type Fields, type Found, fromJson } from "./found.ts";
import { checkLength, type Line, lineFault } from "./lines.ts";

/** JSON's strings never span lines, so a line holds whole tokens. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[{}[\],]|[^\s"{}[\],]+/gs;

/**
 * Reads one JSON object of keys and their values, a member at a time. `wrangler kv bulk get` prints a value as a
 * string from the live service, and as `{"value": ...}` from a local namespace.
 */
export async function* readMap(lines: AsyncIterable<Line>): AsyncGenerator<Found, void> {
  let depth = 0;
  let ended = false;
  let member = "";
  let startLine = 1;
  for await (const { number, text } of lines) {
    for (const [token] of text.matchAll(TOKEN)) {
      if (depth === 0) {
        if (ended) throw lineFault(number, "there is text after the object's }");
        if (token !== "{") throw lineFault(number, 'expected one JSON object, such as {"k": "v"}');
        depth = 1;
      } else if (depth === 1 && (token === "," || token === "}")) {
        if (member !== "") yield entryOf(fromJson(startLine, `{${member}}`));
        member = "";
        ended = token === "}";
        if (ended) depth = 0;
      } else {
        if (member === "") startLine = number;
        member += `${token} `;
        checkLength(startLine, member.length);
        if (token === "{" || token === "[") depth++;
        if (depth > 1 && (token === "}" || token === "]")) depth--;
      }
    }
  }
  if (depth > 0) throw lineFault(startLine, "the file ends before the object's }, so it may have been cut short");
}

function entryOf(found: Found): Found {
  if ("fault" in found) return found;
  const [[key, held] = []] = Object.entries(found.fields);
  const isWrapped = typeof held === "object" && held !== null && "value" in held && !("key" in held);
  return { line: found.line, fields: isWrapped ? { key, ...(held as Fields) } : { key, value: held } };
}
