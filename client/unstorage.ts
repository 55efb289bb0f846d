import type { Driver, TransactionOptions } from "unstorage";
import type { CoterieOptions } from "./connection.ts";
import { Coterie } from "./coterie.ts";
import { getMany } from "./get-many.ts";
import { groupsOf } from "./limits.ts";
import { encodeOperation, type Operation } from "./operations.ts";
import { toBytes, toJson } from "./value.ts";

export interface CoterieDriverOptions extends CoterieOptions {
  /** Keeps every key under `base:`. */
  readonly base?: string;
  /** The default expiry, in whole seconds. */
  readonly ttl?: number;
  /** Hears of a failure that ends a watch. By default, `console.error`. */
  readonly onWatchError?: (error: unknown) => void;
}

/**
 * An unstorage driver.
 *
 * @example
 * const storage = createStorage({ driver: coterieDriver({ url, token, base: "app" }) });
 */
export default function coterieDriver(options: CoterieDriverOptions): Driver<CoterieDriverOptions, Coterie> {
  const store = new Coterie(options);
  const root = options.base ? `${options.base.replace(/:+$/, "")}:` : "";
  const watches = new Set<AbortController>();
  const ttlOf = (given?: TransactionOptions): number | undefined => (given?.ttl ?? options.ttl) || undefined;

  async function* keysUnder(base = ""): AsyncGenerator<string> {
    for await (const { key } of store.list({ prefix: root + base })) yield key;
  }

  async function writeAll(operations: Iterable<Operation> | AsyncIterable<Operation>): Promise<void> {
    for await (const group of groupsOf(operations, (operation) => toBytes(toJson(encodeOperation(operation))).length)) {
      for (const result of await store.batch(group)) if (!result.ok) throw result.error;
    }
  }

  async function* deletes(base: string): AsyncGenerator<Operation> {
    for await (const key of keysUnder(base)) yield { op: "delete", key };
  }

  return {
    name: "coterie",
    options,
    flags: { ttl: true },
    getInstance: () => store,
    hasItem: async (key) => (await store.head(root + key)) !== null,
    getItem: (key) => store.getText(root + key),
    getItemRaw: (key) => store.getBytes(root + key),
    async getItems(items) {
      const entries = await getMany(
        store,
        items.map(({ key }) => root + key),
      );
      return items.map(({ key }, index) => ({ key, value: entries[index]?.text() ?? null }));
    },
    async getMeta(key) {
      const info = await store.head(root + key);
      if (info === null) return null;
      const ttl = info.expiresAt && Math.ceil((info.expiresAt.getTime() - Date.now()) / 1000);
      return { version: info.version, size: info.size, ttl };
    },
    async setItem(key, value, given) {
      await store.put(root + key, value, { ttl: ttlOf(given) });
    },
    async setItemRaw(key, value, given) {
      await store.put(root + key, value, { ttl: ttlOf(given) });
    },
    setItems: (items) =>
      writeAll(items.map((item) => ({ op: "put", key: root + item.key, value: item.value, ttl: ttlOf(item.options) }))),
    removeItem: (key) => store.delete(root + key),
    async getKeys(base) {
      const keys: string[] = [];
      for await (const key of keysUnder(base)) keys.push(key.slice(root.length));
      return keys;
    },
    clear: (base) => writeAll(deletes(base)),
    async watch(callback) {
      const stop = new AbortController();
      watches.add(stop);
      const changes = changesUnder(store, root, stop.signal);
      await changes.next();
      const forward = async (): Promise<void> => {
        for await (const change of changes) if (change !== null) callback(change.type, change.key.slice(root.length));
      };
      forward().catch(options.onWatchError ?? console.error);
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
