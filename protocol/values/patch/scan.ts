import type { FailureCode } from "../failure.ts";
import { quoted, Refusal, tooDeep } from "./refusal.ts";
import type { Span, Tape } from "./tape.ts";

/** What is being read: how messages name it, whose fault it is when it is not JSON, and how deep it may go. */
export interface Source {
  readonly subject: string;
  readonly code: FailureCode;
  readonly maxDepth: number;
}

const TAB = 0x09;
const LINE_FEED = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;
const NUMBER_OR_LITERAL = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;

/** Drops a leading byte-order mark, as RFC 8259 allows. */
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });

/** Checks JSON text in one pass and puts it on the tape. */
export function scan(tape: Tape, bytes: Uint8Array, source: Source): Span {
  let text: string;
  try {
    text = utf8.decode(bytes);
  } catch {
    throw new Refusal(source.code, `${source.subject} is not valid UTF-8, so it is not JSON.`);
  }
  return new Scanner(tape, text, source).document();
}

class Scanner {
  readonly #tape: Tape;
  readonly #text: string;
  readonly #source: Source;
  /** The text between runs of whitespace, up to `#keptTo`. */
  readonly #kept: string[] = [];
  #keptTo = 0;
  #droppedChars = 0;
  #at = 0;

  constructor(tape: Tape, text: string, source: Source) {
    this.#tape = tape;
    this.#text = text;
    this.#source = source;
  }

  document(): Span {
    const root = this.#value(0);
    this.#peek();
    if (this.#at < this.#text.length) throw this.#unexpected();
    this.#tape.append(this.#kept.join("") + this.#text.slice(this.#keptTo));
    return root;
  }

  #value(depth: number): Span {
    const first = this.#peek();
    const span = this.#tape.begin(this.#at - this.#droppedChars);
    let height = 0;
    if (first === QUOTE) this.#string();
    else if (first === OPEN_ARRAY) height = this.#container(CLOSE_ARRAY, depth + 1);
    else if (first === OPEN_OBJECT) height = this.#container(CLOSE_OBJECT, depth + 1);
    else this.#match(NUMBER_OR_LITERAL);
    this.#tape.end(span, this.#at - this.#droppedChars, height);
    return span;
  }

  /** Returns the container's height. */
  #container(close: number, depth: number): number {
    if (depth > this.#source.maxDepth) throw tooDeep(this.#source.subject);
    this.#at++;
    if (this.#take(close)) return 1;
    let tallest = 0;
    do {
      if (close === CLOSE_OBJECT) this.#name(depth);
      tallest = Math.max(tallest, this.#tape.height(this.#value(depth)));
    } while (this.#take(COMMA));
    if (!this.#take(close)) throw this.#unexpected();
    return tallest + 1;
  }

  #name(depth: number): void {
    if (this.#peek() !== QUOTE) throw this.#unexpected();
    this.#value(depth);
    if (!this.#take(COLON)) throw this.#unexpected();
  }

  #string(): void {
    const text = this.#text;
    this.#at++;
    for (;;) {
      let at = this.#at;
      let char = text.charCodeAt(at);
      while (char >= SPACE && char !== QUOTE && char !== BACKSLASH) char = text.charCodeAt(++at);
      this.#at = at;
      if (char === QUOTE) break;
      this.#match(ESCAPE);
    }
    this.#at++;
  }

  #match(pattern: RegExp): void {
    pattern.lastIndex = this.#at;
    if (!pattern.test(this.#text)) throw this.#unexpected();
    this.#at = pattern.lastIndex;
  }

  #take(char: number): boolean {
    if (this.#peek() !== char) return false;
    this.#at++;
    return true;
  }

  /** Drops whitespace and gives the next character, or NaN at the end. */
  #peek(): number {
    const from = this.#at;
    let char = this.#text.charCodeAt(from);
    if (char > SPACE) return char;
    while (char === SPACE || char === LINE_FEED || char === RETURN || char === TAB) {
      char = this.#text.charCodeAt(++this.#at);
    }
    this.#kept.push(this.#text.slice(this.#keptTo, from));
    this.#keptTo = this.#at;
    this.#droppedChars += this.#at - from;
    return char;
  }

  #unexpected(): Refusal {
    const found = this.#text.codePointAt(this.#at);
    const cause =
      found === undefined
        ? "it ends too soon"
        : `unexpected ${quoted(String.fromCodePoint(found))} at position ${this.#at}`;
    return new Refusal(this.#source.code, `${this.#source.subject} is not JSON: ${cause}.`);
  }
}
