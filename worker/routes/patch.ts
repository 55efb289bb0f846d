import { z } from "zod";
import { writeSchema } from "../wire/answer-schemas.ts";
import { BINARY_TYPE, contentTypeOf, metadataFromHeader, ttlMsOf } from "../wire/attributes.ts";
import { writeCondition } from "../wire/conditions.ts";
import { createdType, JSON_PATCH_TYPES, requestedPatch } from "../wire/patches.ts";
import { bytesBody, described, jsonResponse } from "./formats.ts";
import { dataRoute, type Route } from "./route.ts";
import { KEY_PATH, METADATA_HEADER, ttlParameter, WRITE_HEADERS, write } from "./single-write.ts";

export const patchRoute: Route = dataRoute(
  {
    id: "patchKey",
    method: "patch",
    path: KEY_PATH,
    summary: "Change part of a value, or its expiry",
    query: z.strictObject({
      op: z.enum(["append", "increment", "touch"]).optional().describe("Without it, the headers choose the patch."),
      ttl: ttlParameter,
    }),
    headers: described({
      "Content-Range": "bytes FIRST-LAST/* overwrites those bytes.",
      ...WRITE_HEADERS,
      ...METADATA_HEADER,
    }),
    body: bytesBody(...JSON_PATCH_TYPES.keys(), "*/*"),
    responses: jsonResponse("The new version.", writeSchema),
  },
  (call, store) => {
    const { headers } = call.request;
    const ttlMs = ttlMsOf(call.query.ttl);
    const patch = requestedPatch(headers, call.query.op, call.body, ttlMs);
    return write(call, store, {
      kind: "patch",
      patch,
      contentType: createdType(patch, contentTypeOf(headers.get("Content-Type"), BINARY_TYPE)),
      metadata: metadataFromHeader(headers.get("Coterie-Metadata")),
      ttlMs,
      condition: writeCondition(headers),
    });
  },
);
