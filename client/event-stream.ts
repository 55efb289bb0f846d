export interface Frame {
  readonly event?: string;
  readonly id?: string;
  readonly data?: string;
}

/** Splits server-sent events. Unlike `EventSource`, it reports frames with no data, which are a watch's heartbeats. */
export class FrameParser {
  readonly #decoder = new TextDecoder();
  #partialLine = "";
  #frame: Frame = {};

  /** The frames that `chunk` completes. */
  push(chunk: Uint8Array): Frame[] {
    const lines = this.#decoder.decode(chunk, { stream: true }).split("\n");
    lines[0] = this.#partialLine + lines[0];
    this.#partialLine = lines.pop() ?? "";
    const frames: Frame[] = [];
    for (const line of lines) {
      if (line === "" || line === "\r") {
        frames.push(this.#frame);
        this.#frame = {};
        continue;
      }
      const [, field, value = ""] = /^(event|id|data): ?([^\r]*)/.exec(line) ?? [];
      const before = field === "data" && this.#frame.data !== undefined ? `${this.#frame.data}\n` : "";
      if (field !== undefined) this.#frame = { ...this.#frame, [field]: before + value };
    }
    return frames;
  }
}
