import * as z from "zod/mini";
import { LIMITS } from "../../protocol/values/limits.ts";
import { optional, validate } from "../http/validate.ts";
import { parseBody } from "../wire/json.ts";

/** Bodies by media type. A schema is Zod's, or is JSON Schema already. */
export type Content = Readonly<
  Record<string, { readonly schema: z.ZodMiniType | { type: "string"; format?: string } }>
>;

/** A route's answers by status. */
export type Responses = Readonly<
  Record<string, { readonly description: string; readonly content?: Content; readonly headers?: z.ZodMiniObject }>
>;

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
export function jsonBody<Body>(schema: z.ZodMiniType<Body>): BodyFormat<Body> {
  return {
    limitBytes: LIMITS.messageBytes,
    content: { "application/json": { schema } },
    required: true,
    parse: (bytes) => validate(schema, parseBody(bytes), "body"),
  };
}

export function jsonResponse(description: string, schema: z.ZodMiniType, headers?: z.ZodMiniObject): Responses {
  return { 200: { description, content: { "application/json": { schema } }, headers } };
}

/** A query parameter that is on or off. */
export function flag(description: string): z.ZodMiniOptional<z.ZodMiniType<"true" | "false">> {
  return optional(z.enum(["true", "false"]), description);
}

/** Optional headers, each with its description. */
export function described(headers: Readonly<Record<string, string>>): z.ZodMiniObject {
  const fields = Object.entries(headers).map(([name, text]) => [name, optional(z.string(), text)]);
  return z.object(Object.fromEntries(fields));
}

/** On the answer of any route that can be served without a write. */
export const READ_HEADERS: z.ZodMiniObject = described({
  "Coterie-Read": '"local" if one replica of each shard answered, under a lease. Otherwise it is absent.',
});
