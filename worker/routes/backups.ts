import * as z from "zod/mini";
import type { BackupRunAnswer, BackupsAnswer } from "../../client/api.ts";
import { bucketFault, bucketOf, NO_BUCKET } from "../backups/bucket.ts";
import { Shelf } from "../backups/shelf.ts";
import { Turn } from "../backups/turn.ts";
import type { Env } from "../env.ts";
import { type Answer, jsonAnswer, textAnswer } from "../http/answer.ts";
import { orNullAfter } from "../http/deadline.ts";
import { orRefuse, quoted, Refusal } from "../http/problem.ts";
import { optional } from "../http/validate.ts";
import { openStore } from "../stores.ts";
import { backupRunSchema, backupsSchema, manifestSchema } from "../wire/backup-schemas.ts";
import { bytesContent, jsonBody, jsonResponse } from "./formats.ts";
import { adminRoute, deploymentRoute, type Route, storeNameIn } from "./route.ts";

const JSON_LINES = "application/jsonl";

/** A request begins steps for this long, and then waits this long in all for the last of them. */
const WORK_MS = 3000;
const WAIT_MS = 8000;
const R2_WAIT_MS = 9000;

// Reading needs no declaration, since a store's backups outlive it.

const list = deploymentRoute(
  {
    id: "listBackups",
    method: "get",
    path: "/v1/{store}/backups",
    summary: "List the store's backups in R2, the newest first",
    responses: jsonResponse("Those that are whole.", backupsSchema),
  },
  async ({ path }, { env }) => jsonAnswer({ backups: await fromR2(shelfAt(path, env).list()) } satisfies BackupsAnswer),
);

const manifest = deploymentRoute(
  {
    id: "getBackup",
    method: "get",
    path: "/v1/{store}/backups/{backup}",
    summary: "Get the manifest of a backup in R2",
    responses: jsonResponse("The parts, in order, are the backup's file.", manifestSchema),
  },
  async ({ path }, { env }) => {
    const id = path.split("/").at(-1) as string;
    const found = await fromR2(shelfAt(path, env).manifest(id));
    if (found !== null) return jsonAnswer(found);
    throw new Refusal(
      "backup_not_found",
      `R2 has no backup ${quoted(id)} of this store. "coterie backups" lists them.`,
    );
  },
);

const part = deploymentRoute(
  {
    id: "getBackupPart",
    method: "get",
    path: "/v1/{store}/backups/{backup}/{part}",
    summary: "Get one part of a backup in R2",
    responses: { 200: { description: "A piece of the backup's file.", content: bytesContent(JSON_LINES) } },
  },
  async ({ path }, { env }) => {
    const [id, name] = path.split("/").slice(-2) as [string, string];
    const found = await fromR2(shelfAt(path, env).part(id, name));
    if (found !== null) return textAnswer(JSON_LINES, found.body);
    throw new Refusal(
      "backup_not_found",
      `R2 has no part ${quoted(name)} of backup ${quoted(id)}. Use another backup.`,
    );
  },
);

const start = adminRoute(
  {
    id: "startBackup",
    method: "post",
    path: "/v1/{store}/backups",
    summary: "Start a backup to R2, or go on with the one under way",
    body: jsonBody(z.strictObject({ id: optional(z.string(), "Go on with this backup, and start no other.") })),
    responses: {
      ...jsonResponse("The backup is whole.", backupRunSchema),
      202: {
        description: "There is more to do. Cron goes on with it, and so does sending its id.",
        content: { "application/json": { schema: backupRunSchema } },
      },
    },
  },
  async ({ path, body }, { env, declared, lifetime }) => {
    const turn = new Turn(requireBucket(env), declared, () => openStore(declared, env, lifetime));
    const work = turn.take(Date.now(), WORK_MS, () => body.id === undefined);
    lifetime.waitUntil(work.catch(() => {}));
    await fromR2(orNullAfter(WAIT_MS, work));
    orRefuse(turn.failure);
    const id = body.id ?? turn.backupId;
    if (id === null) throw new Refusal("overloaded", "Another backup was just starting, or R2 is slow. Try again.");
    const { run, lastFailure } = turn.notes;
    if (run?.id === id) return { ...runAnswer({ ...run, keys: run.progress.keys }, false), status: 202 };
    const whole = await fromR2(shelfAt(path, env).manifest(id));
    if (whole !== null) return runAnswer(whole, true);
    const why = lastFailure === null ? "" : ` The last failure: ${lastFailure.message}`;
    throw new Refusal("backup_not_found", `No backup ${quoted(id)} is under way or whole. Start another.${why}`);
  },
);

export const BACKUP_ROUTES: readonly Route[] = [list, start, manifest, part];

function runAnswer({ id, keys, bytes }: Omit<BackupRunAnswer, "done">, done: boolean): Answer {
  return jsonAnswer({ id, done, keys, bytes } satisfies BackupRunAnswer);
}

function requireBucket(env: Env): R2Bucket {
  return orRefuse(bucketOf(env) ?? NO_BUCKET);
}

function shelfAt(path: string, env: Env): Shelf {
  return new Shelf(requireBucket(env), storeNameIn(path));
}

/** Answers before the route's own deadline, whose error would blame the nodes. */
async function fromR2<T>(work: Promise<T>): Promise<T> {
  const refuse = (cause: unknown): never => {
    throw new Refusal("overloaded", bucketFault(cause));
  };
  const boxed = await orNullAfter(
    R2_WAIT_MS,
    work.then((result) => ({ result }), refuse),
  );
  return boxed === null ? refuse("it did not answer in time") : boxed.result;
}
