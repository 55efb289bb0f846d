import * as z from "zod/mini";
import type * as Api from "../../client/api.ts";

// As in `answer-schemas.ts`. These are apart because an embedded store does not bundle their routes.

const kept = { id: z.string(), at: z.iso.datetime(), keys: z.int(), bytes: z.int() };

export const backupsSchema: z.ZodMiniType<Api.BackupsAnswer> = z.object({ backups: z.array(z.object(kept)) });

export const manifestSchema: z.ZodMiniType<Api.BackupManifest> = z.object({ ...kept, parts: z.array(z.string()) });

export const backupRunSchema: z.ZodMiniType<Api.BackupRunAnswer> = z.object({
  id: z.string(),
  done: z.boolean(),
  keys: z.int(),
  bytes: z.int(),
});

export const backupStepSchema: z.ZodMiniType<Api.BackupStepAnswer> = z.object({
  startsOver: z.optional(z.string().check(z.describe("Why all earlier text must be thrown away."))),
  text: z.string(),
  keys: z.int(),
  cursor: z.nullable(z.string()),
});

export const restoreSchema: z.ZodMiniType<Api.RestoreAnswer> = z.object({
  stage: z.enum(["loading", "loaded", "restored"]),
});
