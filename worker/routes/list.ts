import * as z from "zod/mini";
import { LIMITS } from "../../protocol/values/limits.ts";
import { textAnswer } from "../http/answer.ts";
import { orRefuse } from "../http/problem.ts";
import { inDecimal, optional, wholeNumber } from "../http/validate.ts";
import { pageSchema } from "../wire/answer-schemas.ts";
import { decodeCursor } from "../wire/cursor.ts";
import { pageJson } from "../wire/page.ts";
import { spanOf } from "../wire/span.ts";
import { flag, jsonResponse, READ_HEADERS } from "./formats.ts";
import { dataRoute, type Route } from "./route.ts";

export const listRoute: Route = dataRoute(
  {
    id: "listKeys",
    method: "get",
    path: "/v1/{store}/keys",
    summary: "List keys in UTF-8 byte order",
    query: z.strictObject({
      prefix: optional(z.string(), "Only keys that start with this."),
      start: optional(z.string(), "Only keys from this one up, in either direction."),
      end: optional(z.string(), "Only keys below this one, in either direction."),
      reverse: flag("Go from the highest key down."),
      delimiter: optional(z.string(), "Keys that have this after the prefix are given as folders, in prefixes."),
      cursor: optional(z.string(), "From the page before. It remembers all but limit and values."),
      limit: optional(inDecimal(wholeNumber(1, LIMITS.pageKeys)), "The most keys and folders to give."),
      values: flag("Give each key's value too."),
    }),
    responses: jsonResponse("One page.", pageSchema, READ_HEADERS),
  },
  async ({ query }, store) => {
    const cursor = query.cursor ? decodeCursor(query.cursor) : null;
    const span = spanOf({ ...query, reverse: query.reverse && query.reverse === "true" }, cursor);
    const page = await store.list({
      ...span,
      after: cursor?.after || null,
      isPastFolder: cursor?.isPastFolder,
      limit: query.limit ?? LIMITS.pageKeys,
      values: query.values === "true",
    });
    return textAnswer("application/json", pageJson(orRefuse(page), span));
  },
);
