import { logCrash } from "../../durable-objects/log.ts";
import type { WatchEvent } from "../../protocol/values/operations.ts";
import { problemIn, problemOf } from "../http/problem.ts";
import { utf8 } from "./bytes.ts";
import { entryJson } from "./entries.ts";

/** Server-sent events. The next is fetched only once the last has been taken, so a slow reader piles nothing up. */
export function eventStream(
  first: Promise<IteratorResult<WatchEvent, void>>,
  rest: AsyncGenerator<WatchEvent, void>,
  close: () => Promise<void>,
): ReadableStream<Uint8Array> {
  let position = "";
  let isCancelled = false;
  let unsent: typeof first | null = first;
  const nextFrame = async (): Promise<string | null> => {
    try {
      const { value: event } = await (unsent ?? rest.next());
      if (!event) return null;
      if (event.kind !== "failed") position = event.position;
      return frame(fieldsOf(event), position);
    } catch (error) {
      logCrash("router", error, { route: "watch" });
      return frame(named("error", JSON.stringify(problemIn(error))), position);
    } finally {
      unsent = null;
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
