import * as z from "zod/mini";
import { optional } from "../http/validate.ts";
import { writeSchema } from "../wire/answer-schemas.ts";
import { BINARY_TYPE, contentTypeOf, metadataFromHeader } from "../wire/attributes.ts";
import { writeCondition } from "../wire/conditions.ts";
import { EXPIRY_PARAMETERS, expiryOf } from "../wire/expiry.ts";
import { createdType, JSON_PATCH_TYPES, requestedPatch } from "../wire/patches.ts";
import { bytesBody, described, jsonResponse } from "./formats.ts";
import { dataRoute, type Route } from "./route.ts";
import { KEY_PATH, METADATA_HEADER, WRITE_HEADERS, write } from "./single-write.ts";

export const patchRoute: Route = dataRoute(
  {
    id: "patchKey",
    method: "patch",
    path: KEY_PATH,
    summary: "Change part of a value, or its expiry",
    query: z.strictObject({
      op: optional(z.enum(["append", "increment", "touch"]), "Without it, the headers choose the patch."),
      ...EXPIRY_PARAMETERS,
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
    const expiry = expiryOf("patch", call.query);
    const patch = requestedPatch(headers, call.query.op, call.body, expiry);
    return write(call, store, {
      kind: "patch",
      patch,
      contentType: createdType(patch, contentTypeOf(headers.get("Content-Type"), BINARY_TYPE)),
      metadata: metadataFromHeader(headers.get("Coterie-Metadata")),
      ...expiry,
      condition: writeCondition(headers),
    });
  },
);
