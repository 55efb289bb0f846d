import type { ErrorCode } from "../../client/api.ts";
import { allowOrigin } from "./cors.ts";

/** A response as plain data, so that its headers cross into the runtime only once. */
export interface Answer {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: string | Uint8Array | ReadableStream<Uint8Array> | null;
  /** Set on errors, for the log. */
  readonly code?: ErrorCode;
}

export function jsonAnswer(value: object): Answer {
  return textAnswer("application/json", JSON.stringify(value));
}

export function textAnswer(contentType: string, body: Answer["body"]): Answer {
  return { status: 200, headers: { "Content-Type": contentType }, body };
}

/** Adds the headers that every answer has, and drops the body of an answer to HEAD. */
export function finished(request: Request, answer: Answer, rounds: number): Answer {
  const { headers } = answer;
  headers["Cache-Control"] = "no-store, no-transform";
  headers["X-Content-Type-Options"] = "nosniff";
  headers["Coterie-Rounds"] = String(rounds);
  allowOrigin(request, headers);
  return request.method === "HEAD" ? { ...answer, body: null } : answer;
}

export function toResponse({ status, headers, body }: Answer): Response {
  return new Response(body, { status, headers });
}
