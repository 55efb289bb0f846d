import type { CoterieOptions } from "../connection.ts";
import type { Coterie } from "../coterie.ts";
import { CoterieError, hasCode } from "../error.ts";
import { type AdapterOptions, KeySpace } from "./key-space.ts";
import { wholeSeconds } from "./whole-seconds.ts";

export interface Hits {
  totalHits: number;
  resetTime?: Date;
}

/** The `Store` of hono-rate-limiter. */
export interface RateLimitStore {
  readonly prefix: string;
  readonly localKeys: false;
  init(options: { readonly windowMs: number }): void;
  get(key: string): Promise<Hits | undefined>;
  increment(key: string): Promise<Hits>;
  decrement(key: string): Promise<void>;
  resetKey(key: string): Promise<void>;
  resetAll(): Promise<void>;
}

/** The library's own default. */
const WINDOW_SECONDS = 60;

/**
 * Counts each client's requests in a window that starts with its first, by default under the prefix `rate-limit/`.
 * Give each limiter a prefix of its own.
 *
 * @example
 * app.use(rateLimiter({ limit: 10, windowMs: 60_000, keyGenerator, store: rateLimitStore(store) }));
 */
export function rateLimitStore(source: Coterie | CoterieOptions, options?: AdapterOptions): RateLimitStore {
  const space = new KeySpace("rateLimitStore", source, options, "rate-limit/");
  const { store, prefix } = space;
  let ttl = WINDOW_SECONDS;

  /** Null if the window is over, since a counter that was created here would never expire. */
  const addInWindow = (key: string, by: number): Promise<bigint | null> =>
    store.increment(key, by, { ifVersion: "*" }).then(
      ({ value }) => value,
      (error) => (hasCode(error, "condition_failed") ? null : Promise.reject(error)),
    );

  return {
    prefix,
    localKeys: false,
    init({ windowMs }) {
      if (!(windowMs > 0)) throw new CoterieError("invalid_request", "windowMs must be a number above zero.");
      ttl = wholeSeconds(windowMs / 1000);
    },
    async get(name) {
      const entry = await store.get(await space.keyFor(name));
      return entry === null ? undefined : { totalHits: Number(entry.text()), resetTime: entry.expiresAt };
    },
    async increment(name) {
      const key = await space.keyFor(name);
      // The read is for the window's end, which the answer to an increment lacks.
      const [counted, read] = await store.batch([
        { op: "increment", key, ttl, ttlIf: "new" },
        { op: "get", key },
      ]);
      if (!counted?.ok) throw counted?.error;
      return { totalHits: Number(counted.value), resetTime: read?.ok ? read.entry?.expiresAt : undefined };
    },
    async decrement(name) {
      const key = await space.keyFor(name);
      // A hit that is given back after its window must not leave credit in the next.
      if (((await addInWindow(key, -1)) ?? 0n) < 0n) await addInWindow(key, 1);
    },
    resetKey: async (name) => store.delete(await space.keyFor(name)),
    async resetAll() {
      await store.deletePrefix(prefix);
    },
  };
}
