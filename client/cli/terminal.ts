import { once } from "node:events";
import { unmarkNumbers } from "./exact-numbers.ts";

/** Controls, which a terminal obeys, and the marks that reorder or break a line. */
const UNSAFE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

/** Shows what a terminal would act on as `\uXXXX`, apart from the characters in `keep`. */
export function printable(text: string, keep = ""): string {
  return text.replace(UNSAFE, (character) =>
    keep.includes(character) ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** `JSON.stringify` leaves some controls as they are. Escaping them too does not change the data. */
export function safeJson(data: unknown): string {
  return printable(unmarkNumbers(JSON.stringify(data)));
}

/** Waits for a slow reader, so that long output takes flat memory. */
export async function write(output: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(output)) await once(process.stdout, "drain");
}

export function printLine(line: string): Promise<void> {
  return write(`${printable(line)}\n`);
}

export function printJson(data: unknown): Promise<void> {
  return write(`${safeJson(data)}\n`);
}

/** For the person, on standard error, so that it stays out of pipes. */
export function note(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

export type Cell = string | number | null | undefined;

/** Beyond this, one long cell would push every row's next column off the screen. */
const WIDEST_COLUMN = 60;

/** Prints rows as they come. Columns only widen, so that later rows line up with earlier ones where they can. */
export class Table {
  readonly #widths: number[] = [];
  #heading: readonly string[] | null;

  constructor(heading: readonly string[]) {
    this.#heading = heading;
  }

  async print(rows: readonly (readonly Cell[])[]): Promise<void> {
    if (rows.length === 0) return;
    const all = this.#heading === null ? rows : [this.#heading, ...rows];
    this.#heading = null;
    const texts = all.map((row) => row.map((cell) => printable(String(cell ?? "-"))));
    for (const [column, text] of texts.flatMap((row) => [...row.entries()])) {
      this.#widths[column] = Math.min(WIDEST_COLUMN, Math.max(this.#widths[column] ?? 0, text.length));
    }
    const lines = texts.map((row) => row.map((text, column) => text.padEnd(this.#widths[column] ?? 0)).join("  "));
    await write(lines.map((line) => `${line.trimEnd()}\n`).join(""));
  }
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
}
