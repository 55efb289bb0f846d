/// <reference lib="es2026.json" />
import { invalid, tooLarge } from "../http/problem.ts";
import { textOf } from "./bytes.ts";

/** Parsed, each value takes tens of bytes. The fullest valid batch, all metadata, stays under this. */
const MOST_VALUES = 600_000;

const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = Array.from('"\\,[{', (mark) => mark.charCodeAt(0));

/** Keeps the digits of numbers that a double would round, such as 64-bit ids, for `JSON.stringify` to write back. */
export function parseExactly(text: string): unknown {
  return JSON.parse(text, (_name, value: unknown, context?: { source?: string }) => {
    const isExact = typeof value !== "number" || Number.isSafeInteger(value) || String(value) === context?.source;
    return isExact ? value : JSON.rawJSON(context?.source ?? "null");
  });
}

/** An empty body counts as `{}`, so that the error names the field that is missing. */
export function parseBody(bytes: Uint8Array): unknown {
  if (bytes.length > MOST_VALUES && countValues(bytes) > MOST_VALUES) {
    throw tooLarge("The body", MOST_VALUES, "JSON values");
  }
  const text = textOf(bytes)?.replace(/^\uFEFF/, "");
  if (text === undefined) throw invalid("The body is not UTF-8.");
  try {
    // Only metadata needs its numbers kept, and keeping them is several times slower.
    return text.includes('"metadata"') ? parseExactly(text) : JSON.parse(text || "{}");
  } catch (error) {
    throw invalid(`The body is not usable JSON: ${flawOf(error)}.`);
  }
}

export function flawOf(error: unknown): string {
  return error instanceof SyntaxError ? error.message : "it is nested too deeply";
}

function countValues(bytes: Uint8Array): number {
  let values = 1;
  let inString = false;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) inString = !inString;
    else if (inString) at += Number(byte === BACKSLASH);
    else if (byte === COMMA || byte === BRACKET || byte === BRACE) values++;
  }
  return values;
}
