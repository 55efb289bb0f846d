import { LIMITS } from "../../limits.ts";
import { badInput } from "../exit.ts";
import { EncodingError } from "./decode.ts";

export interface Line {
  /** Counted from 1. */
  readonly number: number;
  readonly text: string;
  /** As the file has it, and empty on the last line. */
  readonly ending: string;
}

export const UNCLOSED_QUOTE = "a quote opens here, and the file ends before it closes";

/** A CR that ends a chunk waits for the next, which may start with its LF. */
const ENDING = /\r\n|\n|\r(?=[^\n])/g;

export async function* linesOf(texts: AsyncIterable<string>): AsyncGenerator<Line, void> {
  let number = 1;
  let rest = "";
  let held = "";
  try {
    for await (const text of texts) {
      const fresh = held + text;
      let start = 0;
      for (const { 0: ending, index } of fresh.matchAll(ENDING)) {
        yield { number: number++, text: rest + fresh.slice(start, index), ending };
        rest = "";
        start = index + ending.length;
      }
      held = fresh.endsWith("\r") ? "\r" : "";
      rest += fresh.slice(start, fresh.length - held.length);
      checkLength(number, rest.length);
    }
  } catch (error) {
    throw error instanceof EncodingError ? lineFault(number, error.message) : error;
  }
  // Old Windows tools end a file with Ctrl-Z.
  const last = rest.endsWith("\u001a") ? rest.slice(0, -1) : rest;
  if (last !== "") yield { number, text: last, ending: "" };
}

/** Keeps a quote that never closes from pulling the whole file into memory. */
export function checkLength(line: number, characters: number): void {
  if (characters <= LIMITS.messageBytes) return;
  throw lineFault(line, "it is far over the limit of 1 MiB for a value, or a quote or a line break is missing");
}

export function lineFault(line: number, cause: string): Error {
  return badInput(`Line ${line}: ${cause}.`);
}
