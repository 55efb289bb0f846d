import type { CoterieOptions } from "../connection.ts";
import type { Coterie } from "../coterie.ts";
import { type AdapterOptions, KeySpace } from "./key-space.ts";
import { wholeSeconds } from "./whole-seconds.ts";

/** Better Auth's `SecondaryStorage`. Lifetimes are in seconds. */
export interface SecondaryStorage {
  get(key: string): Promise<string | null>;
  /** Of several callers, exactly one gets the value. */
  getAndDelete(key: string): Promise<string | null>;
  /** The count so far. Only the first call sets the lifetime. */
  increment(key: string, ttl: number): Promise<number>;
  set(key: string, value: string, ttl?: number): Promise<void>;
  delete(key: string): Promise<void>;
}

/**
 * Keeps Better Auth's sessions, single-use codes and rate limits, by default under the prefix `better-auth/`.
 *
 * @example
 * const auth = betterAuth({ secondaryStorage: secondaryStorage(openStore(env, ctx)) });
 */
export function secondaryStorage(source: Coterie | CoterieOptions, options?: AdapterOptions): SecondaryStorage {
  const space = new KeySpace("secondaryStorage", source, options, "better-auth/");
  const { store } = space;
  // Better Auth calls some of these apart from their object.
  return {
    get: async (key) => store.getText(await space.keyFor(key)),
    getAndDelete: async (key) => (await store.take(await space.keyFor(key)))?.text() ?? null,
    async increment(key, ttl) {
      const { value } = await store.increment(await space.keyFor(key), 1, { ttl: wholeSeconds(ttl), ttlIf: "new" });
      return Number(value);
    },
    async set(key, value, ttl) {
      await store.put(await space.keyFor(key), value, { ttl: ttl == null ? undefined : wholeSeconds(ttl) });
    },
    delete: async (key) => store.delete(await space.keyFor(key)),
  };
}
