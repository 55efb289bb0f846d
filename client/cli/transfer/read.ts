import { isMarked } from "../exact-numbers.ts";
import { badInput } from "../exit.ts";
import { fromConsul, isFromConsul } from "./consul.ts";
import { readCsv } from "./csv.ts";
import { decode } from "./decode.ts";
import { readEnv } from "./env.ts";
import { detectFormat, type Format } from "./format.ts";
import { type Fields, type Found, fromJson, WHAT_IS_READ } from "./found.ts";
import { linesOf } from "./lines.ts";
import { readMap } from "./map.ts";
import { type BulkRecord, faultOf, NOT_BASE64 } from "./record.ts";
import { split } from "./split.ts";

export interface ReadOptions {
  readonly format?: Format;
  readonly encoding?: string;
  readonly ignoreUnknown?: boolean;
  /** Hears of each key that a map lists with no value, which is how wrangler prints one that it did not find. */
  readonly onMissing?: () => void;
}

/** A checked entry of an import file. */
export interface Located {
  readonly record: BulkRecord;
  readonly number: number;
  readonly line: number;
}

const SHOWN_KEY_CHARACTERS = 80;
const HEAD_CHARACTERS = 65_536;
const NOT_CONSUL =
  'it has "flags", as a Consul export does, but its value is not base64. If it is text, pass --format json';

/** Gives each entry, or an error in the place of a bad one. Throws where the file's own structure is broken. */
export async function* readEntries(
  chunks: AsyncIterable<Uint8Array>,
  options: ReadOptions = {},
): AsyncGenerator<Located | Error, void> {
  const { head, texts } = await peek(decode(chunks, options.encoding));
  if (head.startsWith('{"coterieBackup":')) throw badInput('The file is a backup. Load it with "coterie restore".');
  const format = options.format ?? detectFormat(head);
  let number = 0;
  for await (const found of read(texts, format)) {
    number++;
    if ("fault" in found) yield badInput(`Entry ${number} (line ${found.line}): ${found.fault}.`);
    else if (format === "map" && found.fields.value === null) options.onMissing?.();
    else yield checked(found.fields, { number, line: found.line }, { ...options, format });
  }
}

export function nameEntry({ number, line, record: { key } }: Located): string {
  if (typeof key !== "string" || isMarked(key)) return `Entry ${number} (line ${line})`;
  const shown = key.length > SHOWN_KEY_CHARACTERS ? `${key.slice(0, SHOWN_KEY_CHARACTERS)}...` : key;
  return `Entry ${number} (line ${line}, key ${JSON.stringify(shown)})`;
}

/** The start of the text, and then all of it. A failure waits for the reader, which knows its line. */
async function peek(source: AsyncGenerator<string, void>): Promise<{ head: string; texts: AsyncIterable<string> }> {
  let head = "";
  let failure: unknown;
  try {
    while (head.length < HEAD_CHARACTERS) {
      const { done, value } = await source.next();
      if (done) break;
      head += value;
    }
  } catch (error) {
    failure = error;
  }
  async function* texts(): AsyncGenerator<string> {
    try {
      yield head;
      if (failure !== undefined) throw failure;
      yield* source;
    } finally {
      await source.return();
    }
  }
  return { head, texts: texts() };
}

function read(texts: AsyncIterable<string>, format: Format | undefined): AsyncIterable<Found> {
  if (format === "csv") return readCsv(linesOf(texts));
  if (format === "env") return readEnv(linesOf(texts));
  return format === "map" ? readMap(linesOf(texts)) : readObjects(texts);
}

async function* readObjects(texts: AsyncIterable<string>): AsyncGenerator<Found, void> {
  for await (const { line, text } of split(texts)) yield fromJson(line, text);
}

function checked(
  given: Fields,
  place: Omit<Located, "record">,
  { format, ignoreUnknown = false }: ReadOptions,
): Located | Error {
  const isConsul = format === "consul" || (format === undefined && isFromConsul(given));
  const fields = isConsul ? fromConsul(given) : given;
  const located = { ...place, record: fields as unknown as BulkRecord };
  const fault = faultOf(fields, ignoreUnknown);
  if (fault === null) return located;
  if (isConsul && fault === NOT_BASE64) return badInput(`${nameEntry(located)}: ${NOT_CONSUL}.`);
  // A first entry of another shape suggests a whole file of another format.
  const isForeign = place.number === 1 && (fields.key === undefined || typeof fields.value !== "string");
  return badInput(`${nameEntry(located)}: ${fault}.${isForeign ? ` ${WHAT_IS_READ}.` : ""}`);
}
