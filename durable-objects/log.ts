import { LOGGED_EVENTS, type TraceEvent } from "../protocol/trace.ts";

export type Fields = Readonly<Record<string, string | number | boolean | null>>;

/** Workers Logs indexes the fields of a logged object. Events that only the simulator counts are dropped here. */
export function logEvent(source: string, event: TraceEvent, fields?: Fields): void {
  if (LOGGED_EVENTS.has(event)) console.log({ event, source, ...fields });
}

export function logError(source: string, event: string, error: unknown): void {
  console.error({ event, source, error: error instanceof Error ? (error.stack ?? error.message) : String(error) });
}
