import { logCrash } from "../durable-objects/log.ts";
import type { Lifetime } from "../durable-objects/runtime-host.ts";
import { backUpByCron } from "./backups/schedule.ts";
import type { Env } from "./env.ts";
import { log } from "./log.ts";
import { type DeclaredStores, declaredStores, openStore } from "./stores.ts";
import { isUnderTest, withNothingLeft } from "./under-test.ts";

/**
 * The handler for the cron trigger, which must fire every minute. It finds and repairs what has failed, and
 * takes the backups that are due.
 *
 * @example
 * export default { fetch: app.fetch, scheduled };
 */
export function scheduled(trigger: ScheduledController, env: Env, ctx: Lifetime): Promise<void> {
  const run = async (lifetime: Lifetime): Promise<void> => {
    const stores = declaredStores(env);
    if ("kind" in stores) return log("error", "cron_failed", { code: stores.code, detail: stores.detail });
    // Checks come first, since a backup may use up the invocation. Backups go one by one, which bounds their memory.
    await checkAllStores(stores, env, lifetime);
    for (const declared of stores.values()) {
      const nowMs = Math.max(Date.now(), Number(trigger?.scheduledTime) || 0);
      if (!("kind" in declared)) await backUpByCron(declared, env, lifetime, nowMs);
    }
  };
  return isUnderTest(env) ? withNothingLeft(ctx, run) : run(ctx);
}

/** Has every shard check its epoch. Nothing that goes wrong in one store stops the check of another. */
async function checkAllStores(stores: DeclaredStores, env: Env, lifetime: Lifetime): Promise<void> {
  await Promise.all(
    Array.from(stores, async ([store, declared]) => {
      try {
        const failures = "kind" in declared ? [declared] : await openStore(declared, env, lifetime).cron();
        // A check touches no key, so its details are safe to log.
        for (const { code, detail } of failures) log("warn", "cron_failed", { store, code, detail });
      } catch (error) {
        logCrash("router", error, { store });
      }
    }),
  );
}
