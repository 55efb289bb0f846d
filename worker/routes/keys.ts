import * as z from "zod/mini";
import { assert } from "../../protocol/values/failure.ts";
import type { Found } from "../../protocol/values/operations.ts";
import type { Answer } from "../http/answer.ts";
import { answerWith, invalid, KEY_NOT_FOUND, orRefuse, Refusal } from "../http/problem.ts";
import { inDecimal, optional, wholeNumber } from "../http/validate.ts";
import { writeSchema } from "../wire/answer-schemas.ts";
import { BINARY_TYPE, contentTypeOf, metadataFromHeader, metadataHeader } from "../wire/attributes.ts";
import { tagsIn, writeCondition } from "../wire/conditions.ts";
import { timestamp } from "../wire/entries.ts";
import { EXPIRY_PARAMETERS, expiryOf } from "../wire/expiry.ts";
import { keyInPath } from "../wire/key.ts";
import { bytesBody, bytesContent, described, jsonResponse, READ_HEADERS } from "./formats.ts";
import { dataRoute, type Route } from "./route.ts";
import { KEY_PATH, METADATA_HEADER, versionHeaders, WRITE_HEADERS, write } from "./single-write.ts";

/** Microseconds since 1970 fit, and later writers can still count up exactly. */
const MOST_SEQUENCE = 2 ** 52;

/** Whatever its type, a value that a browser opens gets no scripts, no requests and an origin of its own. */
const INERT = "sandbox; default-src 'none'";

const sequence = optional(
  inDecimal(wholeNumber(0, MOST_SEQUENCE)),
  "Register mode: a sole writer's own rising counter.",
);

const VALUE_HEADERS = described({
  ETag: "The version, in quotes.",
  "Coterie-Version": "The version.",
  "Coterie-Content-Type": "The type as stored, which a proxy may not leave in Content-Type.",
  "Coterie-Size": "The length of the value in bytes, which a proxy may not leave in Content-Length.",
  "Coterie-Expires-At": "When the key expires, in ISO 8601.",
  ...METADATA_HEADER,
});

const getKey = dataRoute(
  {
    id: "getKey",
    method: "get",
    path: KEY_PATH,
    summary: "Read a key",
    query: z.strictObject({
      consistency: optional(z.enum(["linearizable", "stale"]), "stale asks only the nearest replica."),
    }),
    headers: described({
      "If-None-Match": "Answer 304 if the key has one of these versions.",
      "If-Match": "Answer 412 unless the key has one of these versions.",
    }),
    responses: {
      200: {
        description: "The bytes and content type as stored.",
        content: bytesContent("*/*"),
        headers: z.extend(VALUE_HEADERS, READ_HEADERS.shape),
      },
      304: { description: "The version is one that the caller has.", headers: READ_HEADERS },
    },
  },
  async ({ request, path, query }, store) => {
    const key = keyInPath(path);
    const required = tagsIn(request.headers, "If-Match");
    const cached = tagsIn(request.headers, "If-None-Match");
    const [result = null] =
      query.consistency === "stale"
        ? [await store.readStale(key)]
        : await store.execute([{ key, command: { kind: "get" } }]);
    const found = orRefuse(result);
    if (found?.kind === "absent") return answerWith(KEY_NOT_FOUND);
    assert(found?.kind === "found", "a read is found, absent or failed");
    if (required !== null && required !== "*" && !required.includes(found.version)) {
      throw new Refusal("condition_failed", "The key has another version than If-Match names.");
    }
    if (cached !== "*" && !cached?.includes(found.version)) return valueAnswer(found);
    return { status: 304, headers: versionHeaders(found.version), body: null };
  },
);

const putKey = dataRoute(
  {
    id: "putKey",
    method: "put",
    path: KEY_PATH,
    summary: "Write a key",
    query: z.strictObject({ ...EXPIRY_PARAMETERS, sequence }),
    headers: described({ ...WRITE_HEADERS, ...METADATA_HEADER }),
    body: bytesBody("*/*"),
    responses: jsonResponse("The new version.", writeSchema),
  },
  (call, store) => {
    const { headers } = call.request;
    if (headers.has("Content-Range")) throw invalid("PUT replaces the whole value. Use PATCH with Content-Range.");
    return write(call, store, {
      kind: "put",
      value: call.body,
      contentType: contentTypeOf(headers.get("Content-Type"), BINARY_TYPE),
      metadata: metadataFromHeader(headers.get("Coterie-Metadata")),
      ...expiryOf("put", call.query),
      condition: writeCondition(headers),
      sequence: call.query.sequence,
    });
  },
);

const deleteKey = dataRoute(
  {
    id: "deleteKey",
    method: "delete",
    path: KEY_PATH,
    summary: "Delete a key",
    query: z.strictObject({ sequence }),
    headers: described(WRITE_HEADERS),
    responses: { 204: { description: "The key is absent, whether or not it existed." } },
  },
  (call, store) => {
    const condition = writeCondition(call.request.headers);
    return write(call, store, { kind: "delete", condition, sequence: call.query.sequence });
  },
);

export const KEY_ROUTES: readonly Route[] = [getKey, putKey, deleteKey];

function valueAnswer({ version, entry }: Found): Answer {
  const headers = versionHeaders(version);
  headers["Content-Type"] = entry.contentType;
  headers["Coterie-Content-Type"] = entry.contentType;
  headers["Content-Length"] = String(entry.value.length);
  headers["Coterie-Size"] = String(entry.value.length);
  headers["Content-Security-Policy"] = INERT;
  if (entry.metadata !== undefined) headers["Coterie-Metadata"] = metadataHeader(entry.metadata);
  if (entry.expiresAtMs !== undefined) headers["Coterie-Expires-At"] = timestamp(entry.expiresAtMs);
  return { status: 200, headers, body: entry.value };
}
