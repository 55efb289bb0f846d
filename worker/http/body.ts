import { concatenate } from "../wire/bytes.ts";
import { orNullAfter } from "./deadline.ts";
import { invalid, Refusal, tooLarge } from "./problem.ts";

type Reader = ReadableStreamDefaultReader<Uint8Array>;

/** An upload may be slow, but one that stops for this long has failed. */
const STALL_SECONDS = 8;

/** Keeps a whole request inside the five minutes for which the receipt of another try at it is kept. */
const UPLOAD_SECONDS = 240;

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
  // A reader that never read would leave the body locked but unused, which wrangler logs as an error.
  if (body === null || declaredBytes === 0) return new Uint8Array();

  const reader: Reader = body.getReader();
  const chunks = await upload(reader, declaredBytes, limitBytes);
  if (chunks !== null) return concatenate(chunks);
  await drain(reader);
  throw tooLarge("The body", limitBytes);
}

/** A client that is still sending when the connection closes sees a reset, and never the answer that explains it. */
export function discardBody({ body }: Request): Promise<unknown> | undefined {
  return body === null || body.locked ? undefined : drain(body.getReader());
}

/** The body's chunks, or null once they pass the limit. One ticking timer keeps both time limits, with no clock. */
function upload(reader: Reader, declaredBytes: number, limitBytes: number): Promise<Uint8Array[] | null> {
  return new Promise((resolve, reject) => {
    const chunks: Uint8Array[] = [];
    let bytes = 0;
    let seconds = 0;
    let lastChunkSecond = 0;
    let isRefused = false;

    const refuse = (fault = "stopped arriving"): void => {
      isRefused = true;
      clearInterval(ticker);
      reject(invalid(`The body ${fault} after ${bytes} bytes.`));
    };
    const ticker = setInterval(() => {
      seconds += 1;
      if (seconds - lastChunkSecond > STALL_SECONDS) refuse();
      else if (seconds >= UPLOAD_SECONDS) refuse(`passed the ${UPLOAD_SECONDS} seconds that an upload may take,`);
    }, 1000);

    const read = async (): Promise<void> => {
      while (bytes !== declaredBytes && bytes <= limitBytes && !isRefused) {
        const { value: chunk } = await reader.read();
        if (chunk === undefined) break;
        chunks.push(chunk);
        bytes += chunk.length;
        lastChunkSecond = seconds;
      }
      clearInterval(ticker);
      resolve(bytes > limitBytes ? null : chunks);
    };
    read().catch(() => refuse());
  });
}

async function drain(reader: Reader): Promise<void> {
  let isWanted = true;
  const read = async (): Promise<void> => {
    for (let bytes = 0; bytes < DISCARD_BYTES && isWanted; ) {
      const { value: chunk } = await reader.read();
      if (chunk === undefined) return;
      bytes += chunk.length;
    }
  };
  // A client that has gone away needs no answer.
  await orNullAfter(DISCARD_MS, read()).catch(() => {});
  isWanted = false;
}
