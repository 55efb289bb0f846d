import { logCrash } from "../durable-objects/log.ts";
import type { Lifetime } from "../durable-objects/runtime-host.ts";
import type { Env } from "./env.ts";
import { log } from "./log.ts";
import { declaredStores, openStore } from "./stores.ts";

/** Has every shard check its epoch. Nothing that goes wrong in one store stops the check of another. */
export async function checkAllStores(env: Env, lifetime: Lifetime): Promise<void> {
  const stores = declaredStores(env);
  if ("kind" in stores) return log("error", "cron_failed", { code: stores.code, detail: stores.detail });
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
