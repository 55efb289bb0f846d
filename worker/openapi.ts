import { OpenAPIHono, type RouteConfig } from "@hono/zod-openapi";
import { z } from "zod";
import { REGIONS } from "../protocol/epochs/regions.ts";
import { jsonAnswer } from "./http/answer.ts";
import { described } from "./routes/formats.ts";
import { publicRoute, type Route } from "./routes/route.ts";
import { problemSchema } from "./wire/answer-schemas.ts";

const PATH_PARAMETERS = {
  store: z.string().describe("A store that COTERIE_STORES declares."),
  key: z.string().describe("Percent-encoded, with / as %2F."),
};

const DATA_HEADERS = described({
  "Coterie-Region": `Where the caller is: one of ${REGIONS.join(", ")}. It affects only speed, and any other is ignored.`,
});

const PROBLEM = {
  description: "An error. Only 504 and 500 leave a write in doubt.",
  content: { "application/problem+json": { schema: problemSchema } },
};

/** Serves a description of `routes`, built from their schemas when it is first asked for. */
export function openApiRoute(routes: readonly Route[]): Route {
  let document: object | undefined;
  return publicRoute(
    { id: "openApi", method: "get", path: "/openapi.json", summary: "This description", responses: {} },
    () => {
      document ??= describe(routes);
      return jsonAnswer(document);
    },
  );
}

function describe(routes: readonly Route[]): object {
  const generator = new OpenAPIHono();
  const registry = generator.openAPIRegistry;
  registry.registerComponent("securitySchemes", "bearer", { type: "http", scheme: "bearer" });
  for (const route of routes) {
    const operation = operationOf(route);
    registry.registerPath(operation);
    if (route.id === "getKey") registry.registerPath({ ...operation, method: "head", operationId: "headKey" });
  }
  return generator.getOpenAPI31Document({
    openapi: "3.1.0",
    info: { title: "Coterie", version: "1", description: "A linearizable key-value store on Durable Objects." },
  });
}

function operationOf({ id, method, path, summary, audience, query, headers, body, responses }: Route): RouteConfig {
  const parameters = Object.entries(PATH_PARAMETERS).filter(([name]) => path.includes(`{${name}}`));
  return {
    method,
    path,
    summary,
    operationId: id,
    tags: [audience],
    security: audience === "public" ? [] : [{ bearer: [] }],
    request: {
      params: z.object(Object.fromEntries(parameters)),
      query,
      headers: audience === "data" ? DATA_HEADERS.extend(headers?.shape ?? {}) : headers,
      body: body && { content: body.content, required: body.required },
    },
    responses: { ...responses, default: PROBLEM },
  };
}
