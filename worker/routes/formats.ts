import type { RouteConfig } from "@hono/zod-openapi";
import { z } from "zod";
import { LIMITS } from "../../protocol/values/limits.ts";
import { validate } from "../http/validate.ts";
import { parseBody } from "../wire/json.ts";

type Content = NonNullable<NonNullable<RouteConfig["request"]>["body"]>["content"];

/** How a route reads its body, and how OpenAPI describes it. */
export interface BodyFormat<Body> {
  readonly limitBytes: number;
  readonly content: Content;
  readonly required: boolean;
  parse(bytes: Uint8Array): Body;
}

export function bytesContent(...mediaTypes: string[]): Content {
  return Object.fromEntries(mediaTypes.map((type) => [type, { schema: { type: "string", format: "binary" } }]));
}

export function bytesBody(...mediaTypes: string[]): BodyFormat<Uint8Array> {
  const content = bytesContent(...mediaTypes);
  return { limitBytes: LIMITS.valueBytes, content, required: false, parse: (bytes) => bytes };
}

/** The declared content type is not checked, so that a plain `curl -d` works. */
export function jsonBody<Body>(schema: z.ZodType<Body>): BodyFormat<Body> {
  return {
    limitBytes: LIMITS.messageBytes,
    content: { "application/json": { schema } },
    required: true,
    parse: (bytes) => validate(schema, parseBody(bytes), "body"),
  };
}

export function jsonResponse(description: string, schema: z.ZodType): RouteConfig["responses"] {
  return { 200: { description, content: { "application/json": { schema } } } };
}

/** Optional headers, each with its description. */
export function described(headers: Readonly<Record<string, string>>): z.ZodObject {
  const fields = Object.entries(headers).map(([name, text]) => [name, z.string().optional().describe(text)]);
  return z.object(Object.fromEntries(fields));
}
