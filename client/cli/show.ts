import { isUtf8 } from "node:buffer";
import type { Entry, KeyInfo } from "../entry.ts";
import { encodeValue } from "../value.ts";
import { counted, printable, write } from "./terminal.ts";

const PREVIEW_CHARACTERS = 200;

/** As the HTTP API gives a key in JSON. */
export function describe(found: KeyInfo | Entry): object {
  if (!("bytes" in found)) return found;
  return { ...found, bytes: undefined, ...encodeValue(isUtf8(found.bytes) ? found.text() : found.bytes) };
}

export function preview(entry: Entry): string {
  if (!isUtf8(entry.bytes)) return `(${counted(entry.size, "byte")} of ${entry.contentType})`;
  const text = entry.text();
  return text.length > PREVIEW_CHARACTERS ? `${text.slice(0, PREVIEW_CHARACTERS).toWellFormed()}...` : text;
}

/** A terminal cannot show bytes that are not text. */
export function canPrint(entry: Entry): boolean {
  return !process.stdout.isTTY || isUtf8(entry.bytes);
}

/** The exact bytes to a pipe or a file, and harmless text to a terminal. */
export function printValue(entry: Entry): Promise<void> {
  if (!process.stdout.isTTY) return write(entry.bytes);
  return write(printable(entry.text().replaceAll("\r\n", "\n"), "\n\t").replace(/(?<!\n)$/, "\n"));
}
