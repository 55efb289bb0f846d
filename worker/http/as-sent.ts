import { COPIED_HEADERS } from "../../client/copied-headers.ts";

/** The request with whatever a proxy did to its standard headers undone, if the caller sent copies of them. */
export function asSent(request: Request): Request {
  let restored: Headers | undefined;
  for (const [name, copy] of COPIED_HEADERS) {
    const sent = request.headers.get(copy);
    if (sent === null || sent === request.headers.get(name)) continue;
    restored ??= new Headers(request.headers);
    restored.set(name, sent);
  }
  return restored === undefined ? request : new Request(request, { headers: restored });
}
