import { type Context, Hono } from "hono";
import { logCrash } from "../durable-objects/log.ts";
import { authenticate } from "./auth/grant.ts";
import type { Env } from "./env.ts";
import { type Answer, respond } from "./http/answer.ts";
import { discardBody } from "./http/body.ts";
import { preflight } from "./http/cors.ts";
import { problemAnswer, quoted, Refusal } from "./http/problem.ts";
import { rawPath } from "./http/url.ts";
import { log } from "./log.ts";
import { openApiRoute } from "./openapi.ts";
import { BATCH_ROUTES } from "./routes/batch.ts";
import { DRILL_ROUTES } from "./routes/drills.ts";
import { KEY_ROUTES } from "./routes/keys.ts";
import { listRoute } from "./routes/list.ts";
import { METRICS_ROUTES } from "./routes/metrics.ts";
import { patchRoute } from "./routes/patch.ts";
import { PUBLIC_ROUTES } from "./routes/public.ts";
import type { Route, Visit } from "./routes/route.ts";
import { STATUS_ROUTES } from "./routes/status.ts";
import { storesRoute } from "./routes/stores.ts";
import { tokenRoute } from "./routes/tokens.ts";
import { watchRoute } from "./routes/watch.ts";

type Bindings = { Bindings: Env };

const API = [
  ...KEY_ROUTES,
  patchRoute,
  listRoute,
  ...BATCH_ROUTES,
  watchRoute,
  storesRoute,
  ...STATUS_ROUTES,
  ...METRICS_ROUTES,
  ...DRILL_ROUTES,
  tokenRoute,
  ...PUBLIC_ROUTES,
];
const ROUTES = [...API, openApiRoute(API)];

/**
 * Routes see the path as it was sent, so that a key is decoded exactly once. There is no middleware:
 * each route passes its own gate, and Hono calls a lone handler directly.
 */
export const app = new Hono<Bindings>({ getPath: rawPath });

for (const route of ROUTES) {
  const pattern = route.path.replace("{store}", ":store").replace("{key}", ":key{.*}");
  app.on(route.method, pattern, (context) => serve(context, route.id, route.serve));
}

app.notFound((context) => serve(context, "none", unrouted));

async function serve(context: Context<Bindings>, route: string, handle: Route["serve"]): Promise<Response> {
  const { raw: request, path } = context.req;
  const visit: Visit = { request, path, env: context.env, lifetime: context.executionCtx, arrivedAtMs: Date.now() };
  let answer: Answer | Response;
  try {
    answer = await handle(visit);
  } catch (error) {
    if (!(error instanceof Refusal)) logCrash("router", error, { route });
    answer = problemAnswer(error);
  }
  await discardBody(request);
  if (answer instanceof Response) return answer;
  const rounds = visit.opened?.store.rounds ?? 0;
  if (answer.status >= 500) {
    const { status, code } = answer;
    const elapsedMs = Date.now() - visit.arrivedAtMs;
    log("warn", "request_failed", { route, store: visit.opened?.name, status, code, rounds, elapsedMs });
  }
  return respond(request, answer, rounds);
}

async function unrouted({ request, path, env }: Visit): Promise<Answer> {
  const methods = ROUTES.filter((route) => fits(route.path, path)).flatMap(({ method }) =>
    method === "get" ? ["GET", "HEAD"] : [method.toUpperCase()],
  );
  if (request.method === "OPTIONS" && methods.length > 0) return preflight(methods);
  if (/^\/v1(\/|$)/.test(path)) await authenticate(request, env);
  if (methods.length === 0) {
    throw new Refusal("route_not_found", `There is no route at ${quoted(path)}. GET /openapi.json lists them.`);
  }
  const Allow = methods.join(", ");
  const detail = `This route does not take ${request.method}. It takes ${Allow}.`;
  throw new Refusal("method_not_allowed", detail, { headers: { Allow } });
}

function fits(template: string, path: string): boolean {
  const pattern = template.replace(".", "\\.").replace("{store}", "[^/]+").replace("{key}", ".*");
  return new RegExp(`^${pattern}$`).test(path);
}
