import type { DeletePrefixAnswer } from "./api.ts";
import { type Connection, RESEND_OPTIONS, type ResendOptions, readJson } from "./connection.ts";
import { notCoterie } from "./endpoint.ts";
import { CoterieError } from "./error.ts";
import { knownOptions } from "./options.ts";

export interface DeletePrefixOptions extends ResendOptions {
  /** Confirms an empty prefix, which deletes every key. */
  readonly all?: boolean;
}

export interface PrefixDeleted {
  /** How many keys this call deleted. */
  readonly deleted: number;
}

export async function deletePrefix(
  connection: Connection,
  prefix: string,
  given: DeletePrefixOptions | undefined,
): Promise<PrefixDeleted> {
  const { all, idempotencyKey, signal } = knownOptions("deletePrefix", given, ["all", ...RESEND_OPTIONS]);
  if (typeof prefix !== "string") throw new CoterieError("invalid_request", "The prefix must be a string.");
  if (prefix === "" && all !== true) {
    const detail = "An empty prefix would delete every key. Pass { all: true } if you mean it.";
    throw new CoterieError("invalid_request", detail);
  }
  let deleted = 0;
  let cursor: string | undefined;
  for (let page = 0; ; page++) {
    const answer = await connection
      .send({
        method: "DELETE",
        path: `${connection.storePath}/keys`,
        query: { prefix, all: prefix === "" || undefined, cursor },
        writes: true,
        // Each page is a request of its own, and so needs an id of its own.
        idempotencyKey: idempotencyKey && `${idempotencyKey}#${page}`,
        signal,
        read: readDeleted,
      })
      .catch((error) => Promise.reject(deleted > 0 && error instanceof CoterieError ? partly(deleted, error) : error));
    deleted += answer.deleted;
    if (answer.cursor === null) return { deleted };
    cursor = answer.cursor;
  }
}

/** Any other code would promise that the call had no effect. */
function partly(deleted: number, cause: CoterieError): CoterieError {
  const detail = `At least ${deleted} keys were deleted, and others may be left. ${cause.message}`;
  return new CoterieError("outcome_unknown", detail, { status: cause.status, cause });
}

async function readDeleted(response: Response): Promise<DeletePrefixAnswer> {
  const answer = await readJson<DeletePrefixAnswer | null>(response);
  if (typeof answer?.deleted === "number" && (answer.cursor === null || typeof answer.cursor === "string"))
    return answer;
  throw notCoterie(response, "is not that of a delete by prefix");
}
