import type { Version, WatchData } from "./api.ts";
import type { CallOptions, Connection } from "./connection.ts";
import { Deadline } from "./deadline.ts";
import { isFromCoterie, notCoterie } from "./endpoint.ts";
import { type Entry, entryFromJson } from "./entry.ts";
import { CoterieError, fromProblem } from "./error.ts";
import { type Frame, FrameParser } from "./event-stream.ts";
import { interruptible } from "./interruptible.ts";
import { knownOptions, withoutNulls } from "./options.ts";
import { isTransient } from "./outcome.ts";
import { backOff } from "./pause.ts";

export type WatchTarget = { readonly key: string; readonly prefix?: never } | { readonly prefix: string; key?: never };

export type WatchOptions = WatchTarget &
  CallOptions & {
    /** The `position` of the last event that an earlier watch handled. */
    readonly position?: string;
  };

export type WatchEvent = { readonly position: string } & (
  | { readonly type: "put"; readonly key: string; readonly version: Version; readonly entry: Entry }
  | { readonly type: "delete"; readonly key: string; readonly version: Version }
  /** The current state has been sent. Comes once, and again after each reset. */
  | { readonly type: "ready" }
  /** Changes may have been missed: forget what you hold. The current state follows. */
  | { readonly type: "reset" }
);

/** Several missed heartbeats mean that the connection has died without a word. */
const SILENCE_MS = 60_000;

export function watch(connection: Connection, given: WatchOptions): AsyncGenerator<WatchEvent, void> {
  const options = withoutNulls(knownOptions("watch", given, ["key", "prefix", "position", "signal"]));
  return interruptible(options.signal, (signal) => events(connection, { ...options, signal }));
}

/** Once a watch has started, it reconnects for as long as its failures may pass. Aborting ends it quietly. */
async function* events(connection: Connection, options: WatchOptions): AsyncGenerator<WatchEvent, void> {
  const { signal } = options;
  let position = options.position;
  let started = false;
  let ready = false;
  for (let failures = 0; !signal?.aborted; failures++) {
    try {
      if (failures > 0) await backOff(failures, signal);
      for await (const frame of frames(connection, options, position)) {
        if (signal?.aborted) return;
        if (frame.event === "error") throw fromProblem(dataOf(frame));
        if (frame.id === undefined) continue;
        position = frame.id;
        started = true;
        failures = 0;
        const event = eventOf(frame, position);
        if (event === null || (event.type === "ready" && ready)) continue;
        if (event.type === "ready" || event.type === "reset") ready = event.type === "ready";
        yield event;
      }
      // Otherwise a proxy that cannot stream would make a watch try for ever, without a word.
      if (!started) throw connection.endpoint.lost(new Error("the stream ended before its first event"));
    } catch (error) {
      if (signal?.aborted) return;
      const passing = error instanceof CoterieError && isTransient(error);
      if (!passing || (!started && failures >= connection.retries)) throw error;
    }
  }
}

async function* frames(
  { endpoint, storePath, timeoutMs }: Connection,
  { key, prefix, signal }: WatchOptions,
  position: string | undefined,
): AsyncGenerator<Frame, void> {
  const deadline = new Deadline(signal);
  const headers = { Accept: "text/event-stream", "Last-Event-ID": position };
  const call = { method: "GET", path: `${storePath}/watch`, query: { key, prefix }, headers } as const;
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  try {
    deadline.set(timeoutMs);
    const stream = await endpoint.try(call, deadline, openStream);
    if (stream instanceof CoterieError) throw stream;
    reader = stream.reader;
    deadline.clear();
    // A proxy has dropped the position, so the store will not tell of the keys that were deleted since.
    if (position && stream.isNew) yield { event: "reset", id: "", data: "{}" };
    const parser = new FrameParser();
    for (;;) {
      deadline.set(SILENCE_MS);
      const { value } = await deadline.race(reader.read()).catch((cause) => Promise.reject(endpoint.lost(cause)));
      // A slow consumer is not a silent server.
      deadline.clear();
      if (value === undefined) return;
      yield* parser.push(value);
    }
  } finally {
    deadline.end();
    // Cancelling a stream that has already broken rejects, and there is nothing left to release.
    reader?.cancel().catch(() => {});
  }
}

interface Stream {
  readonly reader: ReadableStreamDefaultReader<Uint8Array>;
  /** Whether the store says that it was given no position. */
  readonly isNew: boolean;
}

async function openStream(response: Response): Promise<Stream> {
  const { body, headers } = response;
  const isStream = isFromCoterie(response) || headers.get("Content-Type")?.startsWith("text/event-stream");
  if (body !== null && isStream) return { reader: body.getReader(), isNew: headers.get("Coterie-Watch") === "new" };
  await body?.cancel();
  throw notCoterie(response, "is not an event stream");
}

/** Null for an event that a later server may add. */
function eventOf(frame: Frame, position: string): WatchEvent | null {
  const { event, data } = frame;
  if (data === undefined) return { type: "ready", position };
  if (event === "reset") return { type: "reset", position };
  if (event !== "put" && event !== "delete") return null;
  const stored = dataOf<WatchData["put"]>(frame);
  const { key, version } = stored;
  if (event === "delete") return { type: "delete", key, version, position };
  return { type: "put", key, version, entry: entryFromJson(key, version, stored), position };
}

function dataOf<T>({ data = "" }: Frame): T {
  try {
    return JSON.parse(data);
  } catch (cause) {
    throw new CoterieError("bad_response", "An event is not JSON. Something on the way has changed it.", { cause });
  }
}
