import { messageOf } from "../protocol/network/call-errors.ts";
import { TRACE_EVENTS, type TraceEvent } from "../protocol/network/trace.ts";
import { isFromStorage } from "./sql.ts";

export type Fields = Readonly<Record<string, string | number | boolean | null>>;

/** Workers Logs indexes the fields of a logged object. Events that are only counted cost one lookup. */
export function logEvent(source: string, event: TraceEvent, fields?: Fields): void {
  const level = TRACE_EVENTS[event];
  if (level !== "count") console[level]({ event, source, ...fields });
}

/** A message may quote a key or a value, unless storage, an invariant or the check of the format wrote it. */
export function isSafeToShow(error: Error): boolean {
  return isFromStorage(error) || /^broken invariant|^This node's data has format|: SQLITE_/.test(error.message);
}

export function logCrash(source: string, error: unknown, fields?: Fields): void {
  const known = error instanceof Error ? error : new Error();
  const { name, message, stack = "" } = known;
  const cause = isSafeToShow(known) ? message : undefined;
  console.error({ event: "crash", source, ...fields, error: name, cause, stack: stack.replace(message, "") });
}

const REPEAT_AFTER_MS = 60_000;
const MOST_REMEMBERED = 256;
const loggedMs = new Map<string, number>();

/** An outage fails every call in the same way, so an isolate logs each node's error once a minute. */
export function logFailedCall(source: string, node: string, error: unknown): void {
  const cause = messageOf(error);
  // The platform gives each internal error a reference of its own.
  const name = `${node} ${cause.slice(0, 24)}`;
  if (Math.abs(Date.now() - (loggedMs.get(name) ?? 0)) < REPEAT_AFTER_MS) return;
  if (loggedMs.size >= MOST_REMEMBERED) loggedMs.clear();
  loggedMs.set(name, Date.now());
  console.warn({ event: "call_failed", source, node, cause });
}
