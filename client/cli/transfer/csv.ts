import { parseMarked } from "../exact-numbers.ts";
import type { Found } from "./found.ts";
import { checkLength, type Line, lineFault, UNCLOSED_QUOTE } from "./lines.ts";

export interface CsvHeader {
  readonly separator: string;
  readonly columns: readonly string[];
  /** Whether the separators have spaces beside them. If so, they are layout in every row, and otherwise they are data. */
  readonly padded: boolean;
}

const SEPARATORS = [",", ";", "\t", "|"];
const SECONDS_COLUMNS = ["expiration", "expiration_ttl"];

/** Null unless the line names the columns `key` and `value`. */
export function csvHeaderOf(line: string): CsvHeader | null {
  for (const separator of SEPARATORS) {
    const cells = line.trim().split(separator);
    const columns = line.split(separator).map((cell) =>
      cell
        .trim()
        .replace(/^"(.*)"$/, "$1")
        .toLowerCase(),
    );
    const padded = cells.some((cell) => cell !== cell.trim());
    if (columns.includes("key") && columns.includes("value")) return { separator, columns, padded };
  }
  return null;
}

/** RFC 4180, with whichever separator the header has. */
export async function* readCsv(lines: AsyncIterable<Line>): AsyncGenerator<Found, void> {
  let header: CsvHeader | null = null;
  let row: Row | null = null;
  for await (const line of lines) {
    if (header === null) {
      // Excel takes the separator from a first line such as `sep=;`.
      if (!/^([\s,;]*|"?sep=.\s*"?)$/.test(line.text)) header = checkedHeader(line);
      continue;
    }
    row ??= new Row(header, line.number);
    if (!row.push(line)) continue;
    if (row.cells.some((cell) => cell.trim() !== "")) yield entryOf(header, row);
    row = null;
  }
  if (row !== null) throw lineFault(row.line, UNCLOSED_QUOTE);
}

function checkedHeader({ number, text }: Line): CsvHeader {
  const header = csvHeaderOf(text);
  if (header === null) throw lineFault(number, 'the first line of CSV must name the columns "key" and "value"');
  const twice = header.columns.find((name, index) => name !== "" && header.columns.indexOf(name) < index);
  if (twice !== undefined) throw lineFault(number, `two columns are named ${JSON.stringify(twice)}`);
  return header;
}

/** The cells of one row, which spans several lines if a quoted cell does. */
class Row {
  readonly line: number;
  readonly cells: string[] = [];
  readonly #header: CsvHeader;
  /** The text so far of a cell whose quote is open. */
  #quoted: string | null = null;

  constructor(header: CsvHeader, line: number) {
    this.#header = header;
    this.line = line;
  }

  /** Whether this line ends the row. */
  push({ number, text, ending }: Line): boolean {
    const { separator, padded } = this.#header;
    const cellEnd = (from: number): number => (text.indexOf(separator, from) + 1 || text.length + 1) - 1;
    for (let at = 0; at <= text.length; ) {
      if (this.#quoted === null) {
        const end = cellEnd(at);
        const cell = padded ? text.slice(at, end).trim() : text.slice(at, end);
        if (cell.startsWith('"')) this.#quoted = "";
        else this.cells.push(cell);
        at = (this.#quoted === null ? end : text.indexOf('"', at)) + 1;
        continue;
      }
      const quote = text.indexOf('"', at);
      this.#quoted += quote < 0 ? text.slice(at) + ending : text.slice(at, quote);
      checkLength(this.line, this.#quoted.length);
      if (quote < 0) return false;
      if (text[quote + 1] === '"') {
        this.#quoted += '"';
        at = quote + 2;
        continue;
      }
      at = cellEnd(quote + 1) + 1;
      if (text.slice(quote + 1, at - 1).trim() !== "") {
        throw lineFault(number, 'there is text after a closing quote. Inside quotes, write a quote as ""');
      }
      this.cells.push(this.#quoted);
      this.#quoted = null;
    }
    return true;
  }
}

function entryOf({ columns, separator }: CsvHeader, { line, cells }: Row): Found {
  if (cells.slice(columns.length).some((cell) => cell !== "")) {
    const counts = `${cells.length} cells, and the header has ${columns.length}`;
    return {
      line,
      fault: `it has ${counts}. Put double quotes around a value that holds ${JSON.stringify(separator)}`,
    };
  }
  const filled = columns.flatMap((name, index): [string, unknown][] => {
    const cell = cells[index];
    const isUnset = cell === undefined || (cell === "" && name !== "key" && name !== "value");
    return isUnset ? [] : [[name, typed(name, cell)]];
  });
  const fields = Object.fromEntries(filled);
  const unclear = SECONDS_COLUMNS.find((name) => typeof fields[name] === "string");
  // A spreadsheet may show 3600 as 3.600, and rounds a long number to 1.8E+09.
  if (unclear !== undefined) return { line, fault: `"${unclear}" must be whole seconds in plain digits, such as 3600` };
  try {
    return { line, fields: { ...fields, metadata: fields.metadata && parseMarked(String(fields.metadata)) } };
  } catch {
    return { line, fault: '"metadata" must be JSON' };
  }
}

/** A cell that is not of its column's type stays text, which the entry's check then refuses. */
function typed(column: string, cell: string): unknown {
  if (column === "base64" && /^(true|false)$/i.test(cell)) return cell.toLowerCase() === "true";
  return SECONDS_COLUMNS.includes(column) && /^\d+$/.test(cell) ? Number(cell) : cell;
}
