import { logCrash } from "../../durable-objects/log.ts";
import type { WatchEvent } from "../../protocol/values/operations.ts";
import { orNullAfter } from "../http/deadline.ts";
import { problemIn, problemOf } from "../http/problem.ts";
import { utf8 } from "./bytes.ts";
import { entryJson } from "./entries.ts";

/** It has no id, because clients take a frame with an id and no data to mean that they have caught up. */
const KEEP_ALIVE = ": waiting\n\n";

/** The longest that a stream stays silent: before its first frame, and between frames. */
export interface Pace {
  readonly firstMs: number;
  readonly laterMs: number;
}

/** Server-sent events. The next is fetched only once the last has been taken, so a slow reader piles nothing up. */
export function eventStream(
  first: Promise<IteratorResult<WatchEvent, void>>,
  rest: AsyncGenerator<WatchEvent, void>,
  close: () => Promise<void>,
  pace: Pace,
): ReadableStream<Uint8Array> {
  let position = "";
  let isCancelled = false;
  let unsent: typeof first | null = first;
  let patienceMs = pace.firstMs;
  const nextFrame = async (): Promise<string | null> => {
    try {
      const next = unsent ?? rest.next();
      unsent = null;
      const step = await orNullAfter(patienceMs, next);
      patienceMs = pace.laterMs;
      if (step === null) {
        unsent = next;
        return KEEP_ALIVE;
      }
      const { value: event } = step;
      if (!event) return null;
      if (event.kind !== "failed") position = event.position;
      return frame(fieldsOf(event), position);
    } catch (error) {
      logCrash("router", error, { route: "watch" });
      return frame(named("error", JSON.stringify(problemIn(error))), position);
    }
  };
  return new ReadableStream(
    {
      async pull(controller) {
        const text = await nextFrame();
        if (isCancelled) return;
        if (text === null) controller.close();
        else controller.enqueue(utf8(text));
      },
      cancel() {
        isCancelled = true;
        return close();
      },
    },
    { highWaterMark: 0 },
  );
}

const frame = (fields: string, position: string): string => `${fields}\nid: ${position}\n\n`;

const named = (name: string, json: string): string => `event: ${name}\ndata: ${json}`;

function fieldsOf(event: WatchEvent): string {
  switch (event.kind) {
    case "put":
      return named("put", entryJson({ key: event.key, version: event.version }, event.entry));
    case "delete":
      return named("delete", JSON.stringify({ key: event.key, version: event.version }));
    case "reset":
      return named("reset", "{}");
    case "idle":
      // With no data, this moves a reader's last id along and raises no event.
      return ": idle";
    case "failed":
      return named("error", JSON.stringify(problemOf(event)));
  }
}
