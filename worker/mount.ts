import type { Lifetime } from "../durable-objects/runtime-host.ts";
import { serveHttp } from "./app.ts";
import type { Env } from "./env.ts";
import { rawPath } from "./http/url.ts";

/** Null for a request that is outside the mounted path. */
export type Mounted = (request: Request, env: Env, ctx: Lifetime) => Promise<Response> | null;

/**
 * Serves the API and the dashboard under a path of your own Worker, to callers that bring a token.
 *
 * @example
 * const coterie = mount("/coterie");
 * export default { fetch: (request, env, ctx) => coterie(request, env, ctx) ?? app.fetch(request, env, ctx) };
 */
export function mount(at: string): Mounted {
  const base = typeof at === "string" ? at.replace(/\/$/, "") : "";
  // The client takes a last "/v1" in its URL for the API's own.
  if (!/^(\/[\w~-][\w.~-]*)+$/.test(base) || base.endsWith("/v1")) {
    throw new TypeError(
      `mount takes a path such as "/coterie", not ending in "/v1". It was given ${JSON.stringify(at)}.`,
    );
  }
  return (request, env, ctx) => {
    const path = rawPath(request);
    // The dashboard's links are relative, so its address must end in a slash.
    if (path === base) return Promise.resolve(new Response(null, { status: 308, headers: { Location: `${base}/` } }));
    return path.startsWith(`${base}/`) ? serveHttp(request, env, ctx, path.slice(base.length)) : null;
  };
}
