/** One JSON value on a tape. It is a plain number, so half a million of them cost no objects. */
export type Span = number;

const START = 0;
const END = 1;
const NEXT = 2;
const HEIGHT = 3;
const FIELDS = 4;

/**
 * Checked JSON text without whitespace, and where each of its values lies, in document order. Nothing is decoded
 * until it is asked for, so whatever a patch leaves alone is written back as the same characters.
 */
export class Tape {
  #text = "";
  #cells = new Int32Array(16 * FIELDS);
  #spans = 0;

  /** Starts a value at an offset into the text that the next `append` brings. */
  begin(offset: number): Span {
    if (this.#spans * FIELDS === this.#cells.length) {
      const grown = new Int32Array(this.#cells.length * 2);
      grown.set(this.#cells);
      this.#cells = grown;
    }
    this.#cells[this.#spans * FIELDS + START] = this.#text.length + offset;
    return this.#spans++;
  }

  end(span: Span, offset: number, height: number): void {
    this.#cells[span * FIELDS + END] = this.#text.length + offset;
    this.#cells[span * FIELDS + NEXT] = this.#spans;
    this.#cells[span * FIELDS + HEIGHT] = height;
  }

  append(text: string): void {
    this.#text += text;
  }

  text(span: Span): string {
    return this.#text.slice(this.#cell(span, START), this.#cell(span, END));
  }

  /** The levels of arrays and objects that the value spans: 0 for a scalar. */
  height(span: Span): number {
    return this.#cell(span, HEIGHT);
  }

  type(span: Span): "array" | "object" | "string" | "literal" | "number" {
    const first = this.#text.charAt(this.#cell(span, START));
    if (first === "[") return "array";
    if (first === "{") return "object";
    if (first === '"') return "string";
    return first === "t" || first === "f" || first === "n" ? "literal" : "number";
  }

  string(span: Span): string {
    const text = this.text(span);
    return text.includes("\\") ? JSON.parse(text) : text.slice(1, -1);
  }

  items(array: Span): Span[] {
    const items: Span[] = [];
    const last = this.#cell(array, NEXT);
    for (let item = array + 1; item < last; item = this.#cell(item, NEXT)) items.push(item);
    return items;
  }

  /** In order, repeated names included. */
  *members(object: Span): Generator<[name: string, value: Span]> {
    const last = this.#cell(object, NEXT);
    for (let name = object + 1; name < last; name = this.#cell(name + 1, NEXT)) yield [this.string(name), name + 1];
  }

  #cell(span: Span, field: number): number {
    return this.#cells[span * FIELDS + field] as number;
  }
}
