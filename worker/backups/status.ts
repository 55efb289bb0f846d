import type { BackupStatus } from "../../client/api.ts";
import type { Env } from "../env.ts";
import { orNullAfter } from "../http/deadline.ts";
import type { DeclaredStore } from "../stores.ts";
import { timestamp } from "../wire/entries.ts";
import { bucketFault, bucketOf, NO_BUCKET } from "./bucket.ts";
import { Journal } from "./journal.ts";

/** Status is needed most in an outage, which may be R2's too. */
const WAIT_MS = 2000;

/** Undefined if there is no bucket and none is needed. Never rejects. */
export async function backupStatus(env: Env, { config, backups }: DeclaredStore): Promise<BackupStatus | undefined> {
  const { everyMinutes } = backups;
  const failing = (message: string): BackupStatus => {
    return { everyMinutes, lastGood: null, lastFailure: { at: timestamp(Date.now()), message }, running: null };
  };
  const bucket = bucketOf(env);
  if (bucket === null) return everyMinutes === null ? undefined : failing(NO_BUCKET.detail);
  try {
    const notes = await orNullAfter(WAIT_MS, new Journal(bucket, config.name).read());
    if (notes === null) return failing(bucketFault("it did not answer in time"));
    const { lastGood: good, lastFailure, run } = notes;
    return {
      everyMinutes,
      lastGood: good && { id: good.id, at: good.at, keys: good.keys, bytes: good.bytes },
      lastFailure,
      running: run && { startedAt: timestamp(run.startedMs), keys: run.progress.keys },
    };
  } catch (error) {
    return failing(bucketFault(error));
  }
}
