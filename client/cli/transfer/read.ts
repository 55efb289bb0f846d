import { isMarked, parseMarked } from "../exact-numbers.ts";
import { badInput } from "../exit.ts";
import { decode } from "./decode.ts";
import { type BulkRecord, faultOf } from "./record.ts";
import { type Piece, split } from "./split.ts";

export interface ReadOptions {
  readonly encoding?: string;
  readonly ignoreUnknown?: boolean;
}

/** A checked entry of an import file. */
export interface Located {
  readonly record: BulkRecord;
  readonly number: number;
  readonly line: number;
}

const SHOWN_KEY_CHARACTERS = 80;

/** Gives each entry, or an error in the place of a bad one. Throws where the file's own structure is broken. */
export async function* readEntries(
  chunks: AsyncIterable<Uint8Array>,
  { encoding, ignoreUnknown = false }: ReadOptions = {},
): AsyncGenerator<Located | Error, void> {
  for await (const piece of split(decode(chunks, encoding))) yield parse(piece, ignoreUnknown);
}

export function nameEntry({ number, line, record: { key } }: Located): string {
  if (typeof key !== "string" || isMarked(key)) return `Entry ${number} (line ${line})`;
  const shown = key.length > SHOWN_KEY_CHARACTERS ? `${key.slice(0, SHOWN_KEY_CHARACTERS)}...` : key;
  return `Entry ${number} (line ${line}, key ${JSON.stringify(shown)})`;
}

function parse({ number, line, text }: Piece, ignoreUnknown: boolean): Located | Error {
  let fields: BulkRecord & Record<string, unknown>;
  try {
    fields = parseMarked(text);
  } catch (error) {
    // V8 counts lines from the entry's start, which would mislead beside the file's own line.
    const cause = (error as Error).message.replace(/ in JSON at position.*/s, "").replace(/\s+/g, " ");
    return badInput(`Entry ${number} (line ${line}): it is not JSON. ${cause}.`);
  }
  const located = { record: fields, number, line };
  const fault = faultOf(fields, ignoreUnknown);
  return fault === null ? located : badInput(`${nameEntry(located)}: ${fault}.`);
}
