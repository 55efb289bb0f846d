import { TRACE_EVENTS, type TraceEvent } from "../protocol/trace.ts";

export type Fields = Readonly<Record<string, string | number | boolean | null>>;

/** Workers Logs indexes the fields of a logged object. Events that are only counted cost one lookup. */
export function logEvent(source: string, event: TraceEvent, fields?: Fields): void {
  const level = TRACE_EVENTS[event];
  if (level !== "count") console[level]({ event, source, ...fields });
}

export function logError(source: string, event: string, error: unknown): void {
  console.error({ event, source, error: error instanceof Error ? (error.stack ?? error.message) : String(error) });
}
