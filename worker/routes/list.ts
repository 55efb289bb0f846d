import { z } from "zod";
import { LIMITS } from "../../protocol/values/limits.ts";
import type { Page } from "../../protocol/values/operations.ts";
import { textAnswer } from "../http/answer.ts";
import { invalid, orRefuse, quoted } from "../http/problem.ts";
import { inDecimal, wholeNumber } from "../http/validate.ts";
import { pageSchema } from "../wire/answer-schemas.ts";
import { utf8 } from "../wire/bytes.ts";
import { decodeCursor, encodeCursor } from "../wire/cursor.ts";
import { entryJson } from "../wire/entries.ts";
import { checkPrefix } from "../wire/key.ts";
import { jsonResponse } from "./formats.ts";
import { dataRoute, type Route } from "./route.ts";

/** Room for the longest cursor and the brackets around the keys. */
const FRAME_BYTES = 2 * LIMITS.keyBytes;

export const listRoute: Route = dataRoute(
  {
    id: "listKeys",
    method: "get",
    path: "/v1/{store}/keys",
    summary: "List keys in UTF-8 byte order",
    query: z.strictObject({
      prefix: z.string().optional(),
      cursor: z.string().optional().describe("From the page before. It remembers the prefix."),
      limit: inDecimal(wholeNumber(1, LIMITS.pageKeys)).optional().describe("The most keys to give."),
      values: z.enum(["true", "false"]).optional(),
    }),
    responses: jsonResponse("One page.", pageSchema),
  },
  async ({ query }, store) => {
    const cursor = query.cursor ? decodeCursor(query.cursor) : null;
    const prefix = checkPrefix(query.prefix ?? cursor?.prefix ?? "");
    if (cursor?.after && !cursor.after.startsWith(prefix)) {
      throw invalid(`The cursor comes from a list of the prefix ${quoted(cursor.prefix)}, not ${quoted(prefix)}.`);
    }
    const limit = query.limit ?? LIMITS.pageKeys;
    const page = await store.list({ prefix, after: cursor?.after || null, limit, values: query.values === "true" });
    return textAnswer("application/json", pageJson(orRefuse(page), prefix));
  },
);

/** Encoding swells values, so a page that fitted between nodes may have to end early here. */
function pageJson(page: Page, prefix: string): string {
  const keys: string[] = [];
  let { after } = page;
  let roomBytes = LIMITS.messageBytes - FRAME_BYTES;
  for (const listed of page.keys) {
    const json = entryJson({ key: listed.key, version: listed.version, size: listed.size }, listed);
    roomBytes -= utf8(json).length + 1;
    const previous = page.keys[keys.length - 1];
    if (roomBytes < 0 && previous !== undefined) {
      after = previous.key;
      break;
    }
    keys.push(json);
  }
  return `{"keys":[${keys.join(",")}],"cursor":${JSON.stringify(after === null ? null : encodeCursor({ prefix, after }))}}`;
}
