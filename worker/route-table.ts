import { logCrash } from "../durable-objects/log.ts";
import { type Answer, finished } from "./http/answer.ts";
import { discardBody } from "./http/body.ts";
import { preflight } from "./http/cors.ts";
import { problemAnswer, quoted, Refusal } from "./http/problem.ts";
import { log } from "./log.ts";
import type { Route, Visit } from "./routes/route.ts";
import { isUnderTest, withNothingLeft } from "./under-test.ts";

interface Row {
  readonly route: Route;
  readonly methods: readonly string[];
  readonly pattern: RegExp;
}

/**
 * Finds a request's route and runs it. Routes see the path as it was sent, so that a key is decoded exactly once.
 * There is no middleware: each route passes its own gate.
 */
export class RouteTable {
  readonly #rows: readonly Row[];

  constructor(routes: readonly Route[]) {
    this.#rows = routes.map((route) => ({
      route,
      methods: route.method === "get" ? ["GET", "HEAD"] : [route.method.toUpperCase()],
      pattern: patternOf(route.path),
    }));
  }

  /** Never rejects: whatever a route throws becomes an answer. */
  serve(visit: Visit): Promise<Answer> {
    if (!isUnderTest(visit.env)) return this.#serve(visit);
    return withNothingLeft(visit.lifetime, (lifetime) => this.#serve({ ...visit, lifetime }));
  }

  async #serve(visit: Visit): Promise<Answer> {
    const { request, path } = visit;
    const { method } = request;
    const found = this.#rows.find(({ methods, pattern }) => methods.includes(method) && pattern.test(path))?.route;
    const route = found?.id ?? "none";
    let answer: Answer | Response;
    try {
      answer = await (found ? found.serve(visit) : this.#unrouted(visit));
    } catch (error) {
      if (!(error instanceof Refusal)) logCrash("router", error, { route });
      answer = problemAnswer(error);
    }
    await discardBody(request);
    if (answer instanceof Response) return unpacked(answer, method);
    const rounds = visit.opened?.store.rounds ?? 0;
    if (answer.status >= 500) {
      const { status, code } = answer;
      const elapsedMs = Date.now() - visit.arrivedAtMs;
      log("warn", "request_failed", { route, store: visit.opened?.name, status, code, rounds, elapsedMs });
    }
    if (answer.status < 500 && visit.opened?.store.wasLocal) answer.headers["Coterie-Read"] = "local";
    return finished(request, answer, rounds);
  }

  async #unrouted({ request, path, authenticate }: Visit): Promise<Answer> {
    const methods = this.#rows.filter(({ pattern }) => pattern.test(path)).flatMap((row) => row.methods);
    if (request.method === "OPTIONS" && methods.length > 0) return preflight(methods);
    if (/^\/v1(\/|$)/.test(path)) await authenticate();
    if (methods.length === 0) {
      throw new Refusal("route_not_found", `There is no route at ${quoted(path)}. GET /openapi.json lists them.`);
    }
    const Allow = methods.join(", ");
    const detail = `This route does not take ${request.method}. It takes ${Allow}.`;
    throw new Refusal("method_not_allowed", detail, { headers: { Allow } });
  }
}

/** For a page, which brings all of its own headers. */
function unpacked({ status, headers, body }: Response, method: string): Answer {
  return { status, headers: Object.fromEntries(headers), body: method === "HEAD" ? null : body };
}

/** A key takes the rest of the path, and any other parameter one segment. */
function patternOf(template: string): RegExp {
  const source = template
    .replaceAll(".", "\\.")
    .replace("{key}", ".*")
    .replace(/\{\w+\}/g, "[^/]+");
  return new RegExp(`^${source}$`);
}
