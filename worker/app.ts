import type { Lifetime } from "../durable-objects/runtime-host.ts";
import { authenticate } from "./auth/grant.ts";
import type { Env } from "./env.ts";
import { toResponse } from "./http/answer.ts";
import { asSent } from "./http/as-sent.ts";
import { rawPath } from "./http/url.ts";
import { openApiRoute } from "./openapi.ts";
import { RouteTable } from "./route-table.ts";
import { backupStepRoute } from "./routes/backup-steps.ts";
import { BACKUP_ROUTES } from "./routes/backups.ts";
import { CLIENT_ROUTES } from "./routes/client-routes.ts";
import { METRICS_ROUTES } from "./routes/metrics.ts";
import { PUBLIC_ROUTES } from "./routes/public.ts";
import { RESTORE_ROUTES } from "./routes/restore.ts";

const API = [
  ...CLIENT_ROUTES,
  backupStepRoute,
  ...BACKUP_ROUTES,
  ...RESTORE_ROUTES,
  ...METRICS_ROUTES,
  ...PUBLIC_ROUTES,
];
const ROUTES = new RouteTable([...API, openApiRoute(API)]);

/** The API and the dashboard, for callers that bring a token. `path` is given if they are not served at the root. */
export async function serveHttp(
  request: Request,
  env: Env,
  lifetime: Lifetime,
  path = rawPath(request),
): Promise<Response> {
  const answer = await ROUTES.serve({
    request: asSent(request),
    path,
    env,
    lifetime,
    arrivedAtMs: Date.now(),
    authenticate: () => authenticate(request, env),
  });
  return toResponse(answer);
}
