import * as z from "zod/mini";
import { logCrash } from "../../durable-objects/log.ts";
import { textAnswer } from "../http/answer.ts";
import { orNullAfter } from "../http/deadline.ts";
import { invalid, orRefuse } from "../http/problem.ts";
import { eventStream } from "../wire/events.ts";
import { checkKey, checkPrefix } from "../wire/key.ts";
import { described } from "./formats.ts";
import { dataRoute, type Route } from "./route.ts";

const EVENT_STREAM = "text/event-stream";

const LIMITS = {
  /** The free plan allows an invocation 1,000 calls to objects. */
  calls: 900,
  heartbeatMs: 15_000,
};

/** Long enough for the engine to fail by its own deadline. After that, the stream starts without an event. */
const FIRST_EVENT_MS = 9000;

/** A little longer than the heartbeat, so it is sent only while the engine is busy or waiting. */
const KEEP_ALIVE_MS = LIMITS.heartbeatMs + 1000;

export const watchRoute: Route = dataRoute(
  {
    id: "watch",
    method: "get",
    path: "/v1/{store}/watch",
    summary: "Follow a key or a prefix",
    query: z.strictObject({ key: z.optional(z.string()), prefix: z.optional(z.string()) }),
    headers: described({ "Last-Event-ID": "Resume just after the event with this id." }),
    responses: {
      200: {
        description: "The current state, and then changes: the events put, delete, reset and error.",
        content: { [EVENT_STREAM]: { schema: { type: "string" } } },
        headers: described({ "Coterie-Watch": "new, if the request came with no Last-Event-ID." }),
      },
    },
  },
  async ({ request, query: { key, prefix } }, store) => {
    if ((key === undefined) === (prefix === undefined)) {
      throw invalid("Give either ?key= or ?prefix=. An empty prefix follows the whole store.");
    }
    const filter = key === undefined ? checkPrefix(prefix ?? "") : checkKey(key);
    const position = request.headers.get("Last-Event-ID") || null;
    const stop = new AbortController();
    const events = store.watch({ key: filter, exact: key !== undefined, position }, LIMITS, stop);
    const close = async (): Promise<void> => {
      stop.abort();
      await events.return();
    };
    // Waiting for the first event lets a watch that cannot start fail with a status of its own.
    const first = events.next();
    const early = await orNullAfter(FIRST_EVENT_MS, first);
    const event = early?.value ?? null;
    if (event?.kind === "failed" || request.method === "HEAD") {
      // A generator ends only after the step that it is in, which the answer must not wait for.
      close().catch((error) => logCrash("router", error, { route: "watch" }));
      orRefuse(event);
      return textAnswer(EVENT_STREAM, null);
    }
    const pace = { firstMs: early === null ? 0 : KEEP_ALIVE_MS, laterMs: KEEP_ALIVE_MS };
    const answer = textAnswer(EVENT_STREAM, eventStream(first, events, close, pace));
    if (position === null) answer.headers["Coterie-Watch"] = "new";
    return answer;
  },
);
