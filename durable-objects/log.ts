import { TRACE_EVENTS, type TraceEvent } from "../protocol/network/trace.ts";

export type Fields = Readonly<Record<string, string | number | boolean | null>>;

/** Workers Logs indexes the fields of a logged object. Events that are only counted cost one lookup. */
export function logEvent(source: string, event: TraceEvent, fields?: Fields): void {
  const level = TRACE_EVENTS[event];
  if (level !== "count") console[level]({ event, source, ...fields });
}

/** Leaves out the error's message, which may quote a key or a value, unless an invariant or SQLite wrote it. */
export function logCrash(source: string, error: unknown, fields?: Fields): void {
  const { name, message, stack = "" } = error instanceof Error ? error : new Error();
  const cause = /^broken invariant|: SQLITE_/.test(message) ? message : undefined;
  console.error({ event: "crash", source, ...fields, error: name, cause, stack: stack.replace(message, "") });
}
