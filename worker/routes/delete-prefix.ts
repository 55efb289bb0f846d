import * as z from "zod/mini";
import { isPrefixOnly } from "../../protocol/values/key-span.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import { jsonAnswer } from "../http/answer.ts";
import { invalid, orRefuse, quoted } from "../http/problem.ts";
import { inDecimal, optional, wholeNumber } from "../http/validate.ts";
import { deletedSchema } from "../wire/answer-schemas.ts";
import { writeCondition } from "../wire/conditions.ts";
import { decodeCursor, encodeCursor } from "../wire/cursor.ts";
import { retryOf } from "../wire/idempotency.ts";
import { checkPrefix } from "../wire/key.ts";
import { described, flag, jsonResponse } from "./formats.ts";
import { dataRoute, type Route } from "./route.ts";
import { RETRY_HEADERS } from "./single-write.ts";

export const deletePrefixRoute: Route = dataRoute(
  {
    id: "deletePrefix",
    method: "delete",
    path: "/v1/{store}/keys",
    summary: "Delete one page of the keys under a prefix",
    query: z.strictObject({
      prefix: optional(z.string(), "Delete the keys that start with this."),
      all: flag("Confirms an empty prefix, which deletes every key."),
      cursor: optional(z.string(), "From the answer before. It remembers the prefix."),
      limit: optional(inDecimal(wholeNumber(1, LIMITS.pageKeys)), "The most keys to delete."),
    }),
    headers: described(RETRY_HEADERS),
    responses: jsonResponse("Repeat with the cursor until it is null. It is not atomic.", deletedSchema),
  },
  async ({ request, arrivedAtMs, query }, store) => {
    if (writeCondition(request.headers)) throw invalid("A delete by prefix takes no If-Match or If-None-Match.");
    const cursor = query.cursor ? decodeCursor(query.cursor) : null;
    const prefix = checkPrefix(query.prefix ?? cursor?.prefix ?? "");
    // Its holder may expect the cursor's bounds to hold, and would lose keys beyond them.
    if (cursor && !isPrefixOnly(cursor)) {
      throw invalid(
        "The cursor comes from a list with start, end, reverse or delimiter, which a delete does not take.",
      );
    }
    if (cursor && cursor.prefix !== prefix) {
      throw invalid(`The cursor is for the prefix ${quoted(cursor.prefix)}, not ${quoted(prefix)}.`);
    }
    if (prefix === "" && query.all !== "true") {
      throw invalid("An empty prefix would delete every key. Give a prefix, or add all=true if you mean it.");
    }
    const page = { prefix, after: cursor?.after || null, limit: query.limit ?? LIMITS.pageKeys };
    const { deleted, after } = orRefuse(await store.deletePrefix(page, retryOf(request.headers, arrivedAtMs)));
    return jsonAnswer({ deleted, cursor: after === null ? null : encodeCursor({ prefix, after }) });
  },
);
