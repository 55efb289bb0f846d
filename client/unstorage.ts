import type { Driver, TransactionOptions } from "unstorage";
import { CLIENT_OPTIONS, type CoterieOptions } from "./connection.ts";
import { Coterie } from "./coterie.ts";
import { ttlOf } from "./expiry.ts";
import { getMany } from "./get-many.ts";
import { groupsOf } from "./limits.ts";
import { type Operation, sizeOf } from "./operations.ts";
import { knownOptions } from "./options.ts";
import type { PutOptions } from "./write.ts";

export interface CoterieDriverOptions extends CoterieOptions {
  /** A client to use, such as an embedded store, in place of the options that make one. */
  readonly client?: Coterie;
  /** Keeps every key under `base:`. */
  readonly base?: string;
  /** The default expiry, in whole seconds. */
  readonly ttl?: number;
  /** Workers KV's name for `ttl`. */
  readonly expirationTtl?: number;
  /** Hears of a failure that ends a watch. By default, `console.error`. */
  readonly onWatchError?: (error: unknown) => void;
}

/** Nitro leaves the driver's name, `driver`, among the options. */
const DRIVER_OPTIONS = [...CLIENT_OPTIONS, "client", "base", "ttl", "expirationTtl", "onWatchError", "driver"] as const;

/**
 * An unstorage driver.
 *
 * @example
 * const storage = createStorage({ driver: coterieDriver({ url, token, base: "app" }) });
 */
export default function coterieDriver(options: CoterieDriverOptions): Driver<CoterieDriverOptions, Coterie> {
  const known = knownOptions<CoterieDriverOptions & { driver?: string }>("The driver", options, DRIVER_OPTIONS);
  const { client, base, ttl, expirationTtl, onWatchError = console.error, driver: _name, ...clientOptions } = known;
  const store = client ?? new Coterie(clientOptions);
  const root = base ? `${base.replace(/:+$/, "")}:` : "";
  const watches = new Set<AbortController>();

  /** In unstorage, a ttl of zero means no expiry. */
  function putOptions(given?: TransactionOptions): PutOptions {
    const { ttl: seconds, expirationTtl: alias, expiration, ...rest } = forClient(given);
    const asked = ttlOf({ ttl: seconds ?? undefined, expirationTtl: alias, expiration });
    return { ...rest, ttl: (asked ?? ttl ?? expirationTtl) || undefined };
  }

  return {
    name: "coterie",
    options,
    flags: { ttl: true },
    getInstance: () => store,
    hasItem: async (key, given) => (await store.head(root + key, forClient(given))) !== null,
    getItem: (key, given) => store.getText(root + key, forClient(given)),
    getItemRaw: (key, given) => store.getBytes(root + key, forClient(given)),
    async getItems(items, given) {
      const keys = items.map(({ key }) => root + key);
      const entries = await getMany(store, keys, signalOf("getItems", given));
      return items.map(({ key }, index) => ({ key, value: entries[index]?.text() ?? null }));
    },
    async getMeta(key, given) {
      const info = await store.head(root + key, forClient(given));
      if (info === null) return null;
      // The key is there, so if its time seems up, this clock is fast. Zero would mean that it never expires.
      const left = info.expiresAt && Math.max(1, Math.ceil((info.expiresAt.getTime() - Date.now()) / 1000));
      return { version: info.version, size: info.size, ttl: left };
    },
    async setItem(key, value, given) {
      await store.put(root + key, value, putOptions(given));
    },
    async setItemRaw(key, value, given) {
      await store.put(root + key, value, putOptions(given));
    },
    async setItems(items, common) {
      const puts = items.map(({ key, value, options: given }): Operation => {
        const { signal: _common, ...fields } = putOptions(given);
        return { ...fields, op: "put", key: root + key, value };
      });
      for await (const group of groupsOf(puts, sizeOf)) {
        for (const result of await store.batch(group, { signal: common?.signal })) if (!result.ok) throw result.error;
      }
    },
    removeItem: (key, given) => store.delete(root + key, forClient(given)),
    async getKeys(folder = "", given = {}) {
      const keys: string[] = [];
      const found = store.list({ prefix: root + folder, signal: signalOf("getKeys", given) });
      for await (const { key } of found) keys.push(key.slice(root.length));
      return keys;
    },
    async clear(folder = "", given = {}) {
      await store.deletePrefix(root + folder, { all: true, signal: signalOf("clear", given) });
    },
    async watch(callback) {
      const stop = new AbortController();
      watches.add(stop);
      const changes = changesUnder(store, root, stop.signal);
      await changes.next();
      const forward = async (): Promise<void> => {
        for await (const change of changes) if (change !== null) callback(change.type, change.key.slice(root.length));
      };
      forward().catch(onWatchError);
      return () => {
        watches.delete(stop);
        stop.abort();
      };
    },
    dispose() {
      for (const stop of watches) stop.abort();
      watches.clear();
    },
  };
}

/** A call's options, without those that unstorage acts on itself. */
function forClient(given?: TransactionOptions): TransactionOptions {
  const { removeMeta: _meta, removeMata: _mata, nativeOnly: _native, maxDepth: _depth, ...rest } = given ?? {};
  return rest;
}

function signalOf(call: string, given?: TransactionOptions): AbortSignal | undefined {
  return knownOptions(call, forClient(given), ["signal"]).signal;
}

/** Gives null once the starting state is known, and then changes. Unstorage has no reset, so one becomes a diff. */
async function* changesUnder(
  store: Coterie,
  prefix: string,
  signal: AbortSignal,
): AsyncGenerator<{ type: "update" | "remove"; key: string } | null> {
  const versions = new Map<string, string>();
  let unconfirmed = new Set<string>();
  let started = false;
  for await (const event of store.watch({ prefix, signal })) {
    if (event.type === "reset") {
      unconfirmed = new Set(versions.keys());
    } else if (event.type === "ready") {
      for (const key of unconfirmed) if (versions.delete(key) && started) yield { type: "remove", key };
      unconfirmed.clear();
      started = true;
      yield null;
    } else if (event.type === "delete") {
      if (versions.delete(event.key) && started) yield { type: "remove", key: event.key };
    } else {
      unconfirmed.delete(event.key);
      if (started && versions.get(event.key) !== event.version) yield { type: "update", key: event.key };
      versions.set(event.key, event.version);
    }
  }
}
