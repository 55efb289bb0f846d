import { printable } from "./terminal.ts";

const REDRAW_MS = 100;
const LOG_EVERY_MS = 5000;
const ERASE_LINE = "\r\u001b[K";

/** One line that is redrawn on a terminal, and a line every few seconds in a log. */
export class Progress {
  readonly #live = process.stderr.isTTY;
  #shownMs = performance.now();

  show(describe: () => string): void {
    if (performance.now() - this.#shownMs < (this.#live ? REDRAW_MS : LOG_EVERY_MS)) return;
    this.#shownMs = performance.now();
    const line = printable(describe());
    process.stderr.write(this.#live ? ERASE_LINE + line : `${line}\n`);
  }

  end(): void {
    if (this.#live) process.stderr.write(ERASE_LINE);
  }
}
