import { COPIED_HEADERS } from "../../client/copied-headers.ts";

const LOOPBACK = /^https?:\/\/(localhost|[^/]+\.localhost|127(\.\d+){3}|\[::1\])(:\d+)?(\/|$)/;

const REQUEST_HEADERS =
  "Authorization, Content-Type, Content-Range, If-Match, If-None-Match, Idempotency-Key, Last-Event-ID, " +
  `Coterie-Metadata, Coterie-Region, Coterie-Resend, ${COPIED_HEADERS.map(([, copy]) => copy).join(", ")}`;
const ANSWER_HEADERS =
  "ETag, Retry-After, Coterie-Version, Coterie-Metadata, Coterie-Expires-At, Coterie-Read, Coterie-Rounds, " +
  "Coterie-Size, Coterie-Content-Type, Coterie-Watch";

/**
 * Any page may call a deployed store, since it must still bring a token. A store on loopback has a token that
 * everyone knows, so it is open only to pages that are on loopback too.
 */
export function allowOrigin(request: Request, headers: Record<string, string>): void {
  const origin = request.headers.get("Origin");
  if (origin === null || (LOOPBACK.test(request.url) && !LOOPBACK.test(origin))) return;
  headers["Access-Control-Allow-Origin"] = "*";
  headers["Access-Control-Expose-Headers"] = ANSWER_HEADERS;
}

export function preflight(methods: readonly string[]): { status: number; headers: Record<string, string>; body: null } {
  const headers = {
    Allow: methods.join(", "),
    "Access-Control-Allow-Methods": methods.join(", "),
    "Access-Control-Allow-Headers": REQUEST_HEADERS,
    "Access-Control-Max-Age": "7200",
  };
  return { status: 204, headers, body: null };
}
