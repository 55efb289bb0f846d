import type { CoterieOptions } from "../client/connection.ts";
import { Coterie } from "../client/coterie.ts";
import { CoterieError } from "../client/error.ts";
import { knownOptions } from "../client/options.ts";
import type { ServiceBinding } from "../client/service-binding.ts";
import type { Lifetime } from "../durable-objects/runtime-host.ts";
import type { Env } from "./env.ts";
import { serveTrusted } from "./trusted-call.ts";

export { Combiner } from "../durable-objects/combiner.ts";
export { Coordinator } from "../durable-objects/coordinator.ts";
export { Replica } from "../durable-objects/replica.ts";
export { Witness } from "../durable-objects/witness.ts";
export { scheduled } from "./cron.ts";
export type { Env };

const STORE_OPTIONS = ["store", "cf", "region", "retries", "timeoutMs"] as const;

export type StoreOptions = Pick<CoterieOptions, (typeof STORE_OPTIONS)[number]>;

/**
 * A client for a store whose objects belong to this Worker. It needs no token, and is cheap to make.
 * `ctx` is a handler's third argument, a Durable Object's state, or anything else with their `waitUntil`.
 *
 * @example
 * const store = openStore(env, ctx);
 * const code = await store.take(`login/${id}`);
 */
export function openStore(env: Env, ctx: Lifetime, options?: StoreOptions): Coterie {
  if (typeof env !== "object" || env === null || typeof ctx?.waitUntil !== "function") {
    throw new CoterieError("invalid_request", "openStore takes the handler's env and then its ctx.");
  }
  // An object's gates hold up its calls, so it must neither carry a request's messages nor wait for a carrier.
  const bindings = "blockConcurrencyWhile" in ctx ? { ...env, COTERIE_MERGE_CALLS: "off" } : env;
  const binding: ServiceBinding = {
    serve: (call) => serveTrusted(call, bindings, { lifetime: ctx, authenticate: () => "admin" }),
  };
  return new Coterie({ ...knownOptions("openStore", options, STORE_OPTIONS), binding });
}
