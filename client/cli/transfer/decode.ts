import { badInput } from "../exit.ts";

/** Enough to hold any byte-order mark. */
const HEAD_BYTES = 4;

/** Decodes UTF-8 and UTF-16, with or without a byte-order mark. Anything else must be named, and is never guessed. */
export async function* decode(chunks: AsyncIterable<Uint8Array>, encoding?: string): AsyncGenerator<string, void> {
  let head = Buffer.alloc(0);
  let decoder: Decoder | undefined;
  for await (const chunk of chunks) {
    if (decoder !== undefined) {
      yield* decoder.push(chunk);
      continue;
    }
    head = Buffer.concat([head, chunk]);
    if (head.length < HEAD_BYTES) continue;
    decoder = new Decoder(detect(head, encoding));
    yield* decoder.push(head);
  }
  if (decoder === undefined) {
    decoder = new Decoder(detect(head, encoding));
    yield* decoder.push(head);
  }
  yield* decoder.push(undefined);
}

/** Every format starts with an ASCII character, so the places of its zero bytes give the encoding away. */
function detect(head: Buffer, named: string | undefined): string {
  const start = head.toString("hex", 0, HEAD_BYTES);
  if (/^(fffe0000|0000|..000000)/.test(start)) throw badInput("The file is UTF-32, or not text. Save it as UTF-8.");
  if (/^(1f8b|504b0304)/.test(start)) throw badInput("The file is compressed. Unpack it first.");
  if (start.startsWith("efbbbf")) return "utf-8";
  if (/^(fffe|..00)/.test(start)) return "utf-16le";
  if (/^(feff|00)/.test(start)) return "utf-16be";
  return named ?? "utf-8";
}

/** The text ends here because its next bytes are not in its encoding. The reader knows which line that is. */
export class EncodingError extends Error {}

const LINE_FEED = 0x0a;

class Decoder {
  readonly #decoder: InstanceType<typeof TextDecoder>;

  constructor(encoding: string) {
    try {
      this.#decoder = new TextDecoder(encoding, { fatal: true });
    } catch {
      throw badInput(
        `${JSON.stringify(encoding)} is not an encoding that Node knows. One that it does is windows-1252.`,
      );
    }
  }

  /** A line at a time, so that all the text before a bad line gets through. Undefined ends the input. */
  *push(chunk: Uint8Array | undefined): Generator<string> {
    try {
      if (chunk === undefined) return yield this.#decoder.decode();
      for (let start = 0, end = 0; start < chunk.length; start = end) {
        end = chunk.indexOf(LINE_FEED, start) + 1 || chunk.length;
        yield this.#decoder.decode(chunk.subarray(start, end), { stream: true });
      }
    } catch {
      const encoding = this.#decoder.encoding.toUpperCase();
      throw new EncodingError(`this is not ${encoding}. Save the file as UTF-8, or name its code page with --encoding`);
    }
  }
}
