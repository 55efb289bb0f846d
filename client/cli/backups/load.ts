import { BLOCK } from "../../backup-format.ts";
import type { Block } from "./read.ts";

/** Enough to hide the round trips, and few enough that none waits long behind the others at a replica. */
const MOST_IN_FLIGHT = 3;

/** Sends a backup's blocks, a few at a time. Small ones, which a busy store's backup has many of, go together. */
export class Loader {
  readonly #send: (block: Block) => Promise<unknown>;
  readonly #inFlight: Promise<unknown>[] = [];
  #index = 0;
  #lines: string[] = [];
  #characters = 0;

  constructor(send: (block: Block) => Promise<unknown>) {
    this.#send = send;
  }

  /** Blocks must come in order, from the first. */
  async add({ lines }: Block): Promise<void> {
    const characters = lines.reduce((sum, line) => sum + line.length, 0);
    const fits =
      this.#lines.length + lines.length <= BLOCK.entries && this.#characters + characters <= BLOCK.characters;
    if (!fits) await this.#flush();
    this.#lines.push(...lines);
    this.#characters += characters;
  }

  async finish(): Promise<void> {
    await this.#flush();
    await Promise.all(this.#inFlight);
  }

  async #flush(): Promise<void> {
    if (this.#lines.length === 0) return;
    const sending = this.#send({ index: this.#index, lines: this.#lines });
    // Its failure is thrown when its turn comes.
    sending.catch(() => {});
    this.#index += this.#lines.length;
    this.#lines = [];
    this.#characters = 0;
    if (this.#inFlight.push(sending) >= MOST_IN_FLIGHT) await this.#inFlight.shift();
  }
}
