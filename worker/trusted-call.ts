import type { ServiceAnswer, ServiceCall } from "../client/service-binding.ts";
import type { Env } from "./env.ts";
import { rawPath } from "./http/url.ts";
import { RouteTable } from "./route-table.ts";
import { CLIENT_ROUTES } from "./routes/client-routes.ts";
import type { Visit } from "./routes/route.ts";

const ROUTES = new RouteTable(CLIENT_ROUTES);

/**
 * Serves a caller that needs no token: the Worker itself, or one that was given a binding. The request never leaves
 * the isolate. It takes the routes that HTTP takes, so that both ways keep one set of rules.
 */
export async function serveTrusted(
  { method, target, headers, body, cf }: ServiceCall,
  env: Env,
  { lifetime, authenticate }: Pick<Visit, "lifetime" | "authenticate">,
): Promise<ServiceAnswer> {
  const request = new Request(`https://coterie.invalid${target}`, { method, headers, body, cf });
  const path = rawPath(request);
  const answer = await ROUTES.serve({ request, path, env, lifetime, authenticate, arrivedAtMs: Date.now() });
  return { status: answer.status, headers: answer.headers, body: answer.body };
}
