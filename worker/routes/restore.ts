import * as z from "zod/mini";
import type { RestoreAnswer } from "../../client/api.ts";
import { BLOCK } from "../../client/backup-format.ts";
import type { RestoreStage } from "../../protocol/store/backups/types.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import { readEntry, versionSchema } from "../backups/entry-reader.ts";
import { type Answer, jsonAnswer } from "../http/answer.ts";
import { orRefuse } from "../http/problem.ts";
import { wholeNumber } from "../http/validate.ts";
import { log } from "../log.ts";
import { restoreSchema } from "../wire/backup-schemas.ts";
import { jsonBody, jsonResponse } from "./formats.ts";
import { adminRoute, type Route } from "./route.ts";

const NOT_CHECKSUM = "must be the checksum in the backup's trailer";

/** It names the backup, since it differs between any two whose lines differ. */
const checksum = z.string(NOT_CHECKSUM).check(z.regex(/^[0-9a-f]{64}$/, NOT_CHECKSUM));

const responses = jsonResponse("How far the restore has come.", restoreSchema);

const begin = adminRoute(
  {
    id: "beginRestore",
    method: "post",
    path: "/v1/{store}/restore",
    summary: "Close an empty store for a restore, or take up one that was interrupted",
    body: jsonBody(z.strictObject({ checksum, mode: z.enum(["consensus", "register"]), lastVersion: versionSchema })),
    responses,
  },
  async ({ body: { checksum: id, mode, lastVersion } }, { store, declared }) => {
    log("warn", "restore_requested", { store: declared.config.name });
    return stageAnswer(await store.beginRestore({ id, mode, lastVersion }));
  },
);

const load = adminRoute(
  {
    id: "loadEntries",
    method: "post",
    path: "/v1/{store}/restore/entries",
    summary: "Load entries of the backup, in any order",
    body: jsonBody(
      z.strictObject({
        checksum,
        index: wholeNumber(0, 1e12).check(z.describe("How many entries the backup has before these.")),
        lines: z.array(z.string()).check(z.maxLength(BLOCK.entries, `must have at most ${BLOCK.entries} lines`)),
      }),
    ),
    responses,
  },
  async ({ body: { checksum: id, index, lines } }, { store }) => {
    const entries = lines.map((line, offset) => readEntry(line, index + offset));
    return stageAnswer(await store.load(id, index, entries));
  },
);

const finish = adminRoute(
  {
    id: "finishRestore",
    method: "post",
    path: "/v1/{store}/restore/finish",
    summary: "Open the store. The caller vouches that every entry has been loaded",
    body: jsonBody(z.strictObject({ checksum })),
    responses,
  },
  async ({ body }, { store }) => stageAnswer(await store.finishRestore(body.checksum)),
);

export const RESTORE_ROUTES: readonly Route[] = [begin, load, finish];

function stageAnswer(outcome: RestoreStage | Failure): Answer {
  return jsonAnswer({ stage: orRefuse(outcome).kind } satisfies RestoreAnswer);
}
