import { connect, type Socket } from "node:net";

export interface Answer {
  /** 0 if the connection broke. */
  readonly status: number;
  /** The status line and the headers. */
  readonly head: string;
  readonly body: Buffer;
}

/** A whole HTTP/1.1 request, ready for the wire. */
export function encodeRequest(method: string, path: string, headers: string, body = ""): string {
  const length = method === "GET" ? "" : `Content-Length: ${Buffer.byteLength(body)}\r\n`;
  return `${method} ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n${headers}${length}\r\n${body}`;
}

/** One keep-alive connection to loopback. It does far less than `fetch`, so that the CPU goes to the server. */
export class Connection {
  readonly #port: number;
  #socket: Socket | undefined;
  #received: Buffer = Buffer.alloc(0);
  #resolve: ((answer: Answer) => void) | undefined;

  constructor(port: number) {
    this.#port = port;
  }

  /** One request at a time. Never rejects. */
  send(request: string): Promise<Answer> {
    return new Promise((resolve) => {
      this.#resolve = resolve;
      this.#socket ??= this.#open();
      this.#socket.write(request);
    });
  }

  close(): void {
    this.#socket?.destroy();
  }

  #open(): Socket {
    let cause = "the connection closed";
    return connect({ host: "127.0.0.1", port: this.#port, noDelay: true })
      .on("data", (chunk: Buffer) => {
        this.#received = this.#received.length === 0 ? chunk : Buffer.concat([this.#received, chunk]);
        const answer = parseAnswer(this.#received);
        if (answer !== null) this.#finish(answer);
      })
      .on("error", (error) => {
        cause = error.message;
      })
      .on("close", () => {
        this.#socket = undefined;
        this.#finish({ status: 0, head: "", body: Buffer.from(cause) });
      });
  }

  #finish(answer: Answer): void {
    this.#received = this.#received.subarray(0, 0);
    this.#resolve?.(answer);
    this.#resolve = undefined;
  }
}

/** Null until the answer is whole. */
function parseAnswer(bytes: Buffer): Answer | null {
  const headEnd = bytes.indexOf("\r\n\r\n");
  if (headEnd < 0) return null;
  const head = bytes.toString("latin1", 0, headEnd);
  const status = Number(head.slice(9, 12));
  const rest = bytes.subarray(headEnd + 4);
  const length = /\r\ncontent-length: *(\d+)/i.exec(head)?.[1];
  if (length !== undefined) return rest.length < Number(length) ? null : { status, head, body: rest };
  const body = /\r\ntransfer-encoding: *chunked/i.test(head) ? joinChunks(rest) : rest;
  return body && { status, head, body };
}

function joinChunks(bytes: Buffer): Buffer | null {
  const chunks: Buffer[] = [];
  for (let at = 0; ; ) {
    const lineEnd = bytes.indexOf("\r\n", at);
    if (lineEnd < 0) return null;
    const size = Number.parseInt(bytes.toString("latin1", at, lineEnd), 16);
    // Trailers may follow the last chunk.
    if (size === 0) return bytes.includes("\r\n\r\n", lineEnd) ? Buffer.concat(chunks) : null;
    at = lineEnd + size + 4;
    chunks.push(bytes.subarray(lineEnd + 2, at - 2));
  }
}
