import { LIMITS } from "../../limits.ts";
import { badInput } from "../exit.ts";
import { EncodingError } from "./decode.ts";
import { WHAT_IS_READ } from "./found.ts";

/** The text of one entry, not yet parsed. */
export interface Piece {
  /** Where the entry starts, counted from 1. */
  readonly line: number;
  readonly text: string;
}

/** Where the reader is between entries. `lines` is JSON Lines, and the rest are places in an array. */
type Place = "start" | "lines" | "entry" | "comma" | "end";

/** Marks survive in the middle of files that were joined, and old Windows tools end a file with Ctrl-Z. */
const BLANK = " \t\r\n\ufeff\u001a";
const STRING_STOP = /["\\\r\n]/g;

/**
 * Finds the top-level objects of a JSON array or of JSON Lines, however they are laid out, holding one at a time.
 * It follows only strings and nesting, and leaves the rest of the grammar to `JSON.parse`.
 */
export async function* split(texts: AsyncIterable<string>): AsyncGenerator<Piece, void> {
  const splitter = new Splitter();
  try {
    for await (const text of texts) yield* splitter.push(text);
  } catch (error) {
    throw error instanceof EncodingError ? splitter.fault(error.message) : error;
  }
  splitter.finish();
}

class Splitter {
  #place: Place = "start";
  #line = 1;
  #afterReturn = false;
  #number = 0;
  #startLine = 0;
  #text = "";
  #depth = 0;
  #inString = false;
  #escaped = false;

  *push(text: string): Generator<Piece> {
    let start = 0;
    for (let index = 0; index < text.length; index++) {
      if (this.#inString && !this.#escaped) {
        STRING_STOP.lastIndex = index;
        index = STRING_STOP.exec(text)?.index ?? text.length;
        if (index === text.length) break;
      }
      const character = text.charAt(index);
      if (this.#depth === 0) {
        this.#between(character);
        start = index;
      } else if (this.#closes(character)) {
        yield { line: this.#startLine, text: this.#text + text.slice(start, index + 1) };
        this.#text = "";
      }
      if (character === "\r" || (character === "\n" && !this.#afterReturn)) this.#line++;
      this.#afterReturn = character === "\r";
    }
    if (this.#depth > 0) this.#text += text.slice(start);
    if (this.#text.length > LIMITS.messageBytes)
      throw this.fault("it is far over the limit of 1 MiB for a value, or lacks its }");
  }

  finish(): void {
    if (this.#depth > 0) throw this.fault("the file ends inside it. It lacks a }, or the file was cut short");
    if (this.#place === "entry" || this.#place === "comma")
      throw this.fault("the file ends before the array's ]. Was it cut short?");
  }

  fault(cause: string): Error {
    const lines = this.#startLine === this.#line ? `line ${this.#line}` : `lines ${this.#startLine} to ${this.#line}`;
    const where = this.#depth > 0 ? `Entry ${this.#number} (${lines})` : `Line ${this.#line}`;
    return badInput(`${where}: ${cause}${cause.endsWith("?") ? "" : "."}`);
  }

  #between(character: string): void {
    if (BLANK.includes(character)) return;
    const place = this.#place;
    if (character === "{" && place !== "comma" && place !== "end") {
      this.#place = place === "entry" ? "comma" : "lines";
      this.#number++;
      this.#startLine = this.#line;
      this.#depth = 1;
    } else if ((character === "[" && place === "start") || (character === "," && place === "comma")) {
      this.#place = "entry";
    } else if (character === "]" && (place === "entry" || place === "comma")) {
      this.#place = "end";
    } else {
      const entry = `entry ${this.#number + 1}, an object such as {"key": "k", "value": "v"}`;
      const expected = { comma: `a comma or ] after entry ${this.#number}`, end: "nothing after the array's ]" };
      const wanted = place === "comma" || place === "end" ? expected[place] : entry;
      const hint = "/#".includes(character) ? ". JSON has no comments" : "";
      const formats = this.#number === 0 ? `. ${WHAT_IS_READ}` : "";
      throw this.fault(`found ${nameOf(character)}, but expected ${wanted}${hint}${formats}`);
    }
  }

  /** Whether this character ends the entry. */
  #closes(character: string): boolean {
    if (this.#inString) {
      if (character === "\n" || character === "\r")
        throw this.fault("a string runs past the end of its line. Close it, or write the break as \\n");
      this.#inString = this.#escaped || character !== '"';
      this.#escaped = !this.#escaped && character === "\\";
    } else if (character === '"') {
      this.#inString = true;
    } else if (character === "{") {
      this.#depth++;
    } else if (character === "}") {
      this.#depth--;
    }
    return this.#depth === 0;
  }
}

function nameOf(character: string): string {
  const code = character.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
  return /[!-~]/.test(character) ? JSON.stringify(character) : `the character U+${code}`;
}
