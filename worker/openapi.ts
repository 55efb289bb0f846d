import * as z from "zod/mini";
import { REGIONS } from "../protocol/epochs/regions.ts";
import { jsonAnswer } from "./http/answer.ts";
import { type Content, described, type Responses } from "./routes/formats.ts";
import { publicRoute, type Route } from "./routes/route.ts";
import { problemSchema } from "./wire/answer-schemas.ts";

type JsonSchema = z.core.JSONSchema.JSONSchema;

const PATH_PARAMETERS = {
  store: z.string().check(z.describe("A store that COTERIE_STORES declares.")),
  id: z.string().check(z.describe("The id that came with the token.")),
  backup: z.string().check(z.describe("The id of a backup in R2.")),
  part: z.string().check(z.describe("A name from the backup's manifest.")),
  key: z.string().check(z.describe("Percent-encoded, with / as %2F.")),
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
      document ??= new Description().of(routes);
      return jsonAnswer(document);
    },
  );
}

/** Gathers the schemas that have an id as it goes, so that each is given once. */
class Description {
  readonly #schemas: Record<string, unknown> = {};

  of(routes: readonly Route[]): object {
    const paths: Record<string, object> = {};
    for (const route of routes) {
      const operation = this.#operation(route);
      const head = route.id === "getKey" && { head: { ...operation, operationId: "headKey" } };
      paths[route.path] = { ...paths[route.path], [route.method]: operation, ...head };
    }
    return {
      openapi: "3.1.0",
      info: { title: "Coterie", version: "1", description: "A linearizable key-value store on Durable Objects." },
      components: { securitySchemes: { bearer: { type: "http", scheme: "bearer" } }, schemas: this.#schemas },
      paths,
    };
  }

  #operation({ id, path, summary, audience, query, headers, body, responses }: Route): object {
    const inPath = Object.entries(PATH_PARAMETERS).filter(([name]) => path.includes(`{${name}}`));
    const places = {
      path: Object.fromEntries(inPath),
      query: query?.shape,
      header: { ...(audience === "data" && DATA_HEADERS.shape), ...headers?.shape },
    };
    return {
      summary,
      operationId: id,
      tags: [audience],
      security: audience === "public" ? [] : [{ bearer: [] }],
      parameters: Object.entries(places).flatMap(([place, shape = {}]) =>
        Object.entries(this.#fields(shape)).map(([name, field]) => ({ name, in: place, ...field })),
      ),
      requestBody: body && { required: body.required, content: this.#content(body.content) },
      responses: this.#responses({ ...responses, default: PROBLEM }),
    };
  }

  #responses(responses: Responses): object {
    return mapValues(responses, ({ description, content, headers }) => ({
      description,
      headers: headers && this.#fields(headers.shape),
      content: content && this.#content(content),
    }));
  }

  #fields(shape: z.core.$ZodShape): Record<string, object> {
    return mapValues(shape, (field) => {
      const schema = this.#schema(field);
      return { description: schema.description, required: !z.safeParse(field, undefined).success, schema };
    });
  }

  #content(content: Content): object {
    return mapValues(content, ({ schema }) => ({ schema: "_zod" in schema ? this.#schema(schema) : schema }));
  }

  /** Zod refers to a schema by its id only from inside another, so each is converted as the item of a list. */
  #schema(schema: z.core.$ZodType): JsonSchema {
    const text = JSON.stringify(z.toJSONSchema(z.array(schema), { io: "input" }));
    const { items, $defs } = JSON.parse(text.replaceAll("#/$defs/", "#/components/schemas/"));
    Object.assign(this.#schemas, $defs);
    return items;
  }
}

function mapValues<From, To>(table: Readonly<Record<string, From>>, change: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(table).map(([name, value]) => [name, change(value)]));
}
