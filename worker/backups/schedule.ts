import type { Lifetime } from "../../durable-objects/runtime-host.ts";
import type { Env } from "../env.ts";
import { log } from "../log.ts";
import { type DeclaredStore, openStore } from "../stores.ts";
import { bucketFault, bucketOf, NO_BUCKET } from "./bucket.ts";
import type { Notes } from "./journal.ts";
import { Turn } from "./turn.ts";

/** Cron allows 30 seconds of CPU time. */
const TURN_MS = 20_000;

/** Cron is a few seconds early or late, which must not put a backup off by a minute. */
const SLACK_MS = 30_000;

/** Begins the store's backup if one is due, and goes on with any that is under way. Never rejects. */
export async function backUpByCron(
  declared: DeclaredStore,
  env: Env,
  lifetime: Lifetime,
  nowMs: number,
): Promise<void> {
  const { everyMinutes } = declared.backups;
  const complain = (detail: string): void => log("error", "backup_failed", { store: declared.config.name, detail });
  const bucket = bucketOf(env);
  if (bucket === null) return everyMinutes === null ? undefined : complain(NO_BUCKET.detail);
  const isDue = ({ lastGood }: Notes): boolean =>
    everyMinutes !== null && nowMs + SLACK_MS >= (lastGood?.startedMs ?? 0) + everyMinutes * 60_000;
  const turn = new Turn(bucket, declared, () => openStore(declared, env, lifetime));
  await turn.take(nowMs, TURN_MS, isDue).catch((error) => complain(bucketFault(error)));
}
