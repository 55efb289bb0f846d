import * as z from "zod/mini";
import type { BackupStepAnswer } from "../../client/api.ts";
import { sha256 } from "../../client/backup-format.ts";
import { NO_PROGRESS, nextStep, type Progress } from "../backups/step.ts";
import { jsonAnswer } from "../http/answer.ts";
import { invalid, orRefuse } from "../http/problem.ts";
import { optional } from "../http/validate.ts";
import { backupStepSchema } from "../wire/backup-schemas.ts";
import { jsonBody, jsonResponse } from "./formats.ts";
import { adminRoute, type Route } from "./route.ts";

const CHECK_DIGITS = 64;

export const backupStepRoute: Route = adminRoute(
  {
    id: "backupStep",
    method: "post",
    path: "/v1/{store}/backup-steps",
    summary: "Get the next piece of a backup's file",
    body: jsonBody(z.strictObject({ cursor: optional(z.string(), "From the last answer. Leave it out to begin.") })),
    responses: jsonResponse("Text to add to the file, which is whole once the cursor is null.", backupStepSchema),
  },
  async ({ body }, { store, declared: { config } }) => {
    const before = body.cursor === undefined ? NO_PROGRESS : await progressIn(body.cursor, config.name);
    const { startsOver, text, progress, finishedAt } = orRefuse(await nextStep(store, config, before));
    const json = JSON.stringify(progress);
    const cursor = finishedAt === undefined ? (await sha256(config.name + json)) + json : null;
    return jsonAnswer({ startsOver, text, keys: progress.keys, cursor } satisfies BackupStepAnswer);
  },
);

/** A cursor that was damaged, or is another store's, would give a backup with keys missing and a good checksum. */
async function progressIn(cursor: string, store: string): Promise<Progress> {
  const json = cursor.slice(CHECK_DIGITS);
  if (cursor.slice(0, CHECK_DIGITS) === (await sha256(store + json))) return JSON.parse(json);
  throw invalid(
    "The cursor is not one that a backup of this store gave. Send it as it came, or leave it out to begin.",
  );
}
