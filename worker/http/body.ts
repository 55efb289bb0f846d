import { concatenate } from "../wire/bytes.ts";
import { invalid, Refusal, tooLarge } from "./problem.ts";

/** An upload may be slow, but one that stops for this long has failed. */
const STALL_MS = 8000;

/** How much of an unwanted body is read and dropped before the answer goes out regardless. */
const DISCARD_BYTES = 32 * 1024 * 1024;
const DISCARD_MS = 1000;

/** Holds at most `limitBytes` and one chunk, whatever `Content-Length` says or leaves unsaid. */
export async function readBody(request: Request, limitBytes: number): Promise<Uint8Array> {
  const { headers, body } = request;
  if ((headers.get("Content-Encoding") ?? "identity") !== "identity") {
    throw new Refusal("unsupported", "Content-Encoding is not supported. Send the bytes as they are.", { status: 415 });
  }
  const declaredBytes = Number(headers.get("Content-Length") ?? Number.NaN);
  if (declaredBytes > limitBytes) throw tooLarge("The body", limitBytes);
  if (body === null) return new Uint8Array();

  const reader: ReadableStreamDefaultReader<Uint8Array> = body.getReader();
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  while (bytes !== declaredBytes) {
    const chunk = await nextChunk(reader, STALL_MS);
    if (chunk === "end") break;
    if (chunk === "lost") throw invalid(`The body stopped arriving after ${bytes} bytes.`);
    bytes += chunk.length;
    if (bytes > limitBytes) {
      await drain(reader);
      throw tooLarge("The body", limitBytes);
    }
    chunks.push(chunk);
  }
  return concatenate(chunks);
}

/** A client that is still sending when the connection closes sees a reset, and never the answer that explains it. */
export function discardBody({ body }: Request): Promise<void> | undefined {
  return body === null || body.locked ? undefined : drain(body.getReader());
}

async function drain(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<void> {
  const untilMs = Date.now() + DISCARD_MS;
  for (let bytes = 0; bytes < DISCARD_BYTES && Date.now() < untilMs; ) {
    const chunk = await nextChunk(reader, untilMs - Date.now());
    if (typeof chunk === "string") return;
    bytes += chunk.length;
  }
}

function nextChunk(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  waitMs: number,
): Promise<Uint8Array | "end" | "lost"> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve("lost"), waitMs);
    reader
      .read()
      .then(
        ({ value }) => resolve(value ?? "end"),
        () => resolve("lost"),
      )
      .then(() => clearTimeout(timer));
  });
}
