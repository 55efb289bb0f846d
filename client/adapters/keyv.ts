import type { CoterieOptions } from "../connection.ts";
import type { Coterie } from "../coterie.ts";
import { percentEncode } from "../endpoint.ts";
import type { Entry, KeyInfo } from "../entry.ts";
import { hasCode } from "../error.ts";
import { getMany } from "../get-many.ts";
import { groupsOf } from "../limits.ts";
import { type Operation, type OperationResult, sizeOf } from "../operations.ts";
import { warnOnce } from "../options.ts";
import { JSON_TYPE } from "../value.ts";
import { type AdapterOptions, KeySpace } from "./key-space.ts";
import { wholeSeconds } from "./whole-seconds.ts";

// biome-ignore lint/suspicious/noExplicitAny: Keyv 5 and 6 give these results types that exclude each other.
type ByVersion = any;

export interface KeyvEntry {
  readonly key: string;
  readonly value: unknown;
  /** In milliseconds. */
  readonly ttl?: number;
}

const SHARED = "A keyvStore was given a second namespace, and now sees only that one. Make one for each Keyv.";

/** A storage adapter in the form of Keyv 5, which Keyv 6 takes too. */
class KeyvStore {
  /** Keyv 5 iterates only over the databases that it knows by name. */
  readonly opts = { dialect: "sqlite" };
  readonly #store: Coterie;
  readonly #prefix: string;
  #namespace: string | undefined;
  #isKeyv6 = false;

  constructor({ store, prefix }: KeySpace) {
    this.#store = store;
    this.#prefix = prefix;
  }

  /** Only Keyv 6 asks, and the two versions want different things of `deleteMany`. */
  get capabilities(): undefined {
    this.#isKeyv6 = true;
    return undefined;
  }

  get namespace(): string | undefined {
    return this.#namespace;
  }

  set namespace(namespace: string | undefined) {
    if (this.#namespace !== undefined && namespace !== this.#namespace) warnOnce("shared keyvStore", SHARED);
    this.#namespace = namespace;
  }

  async get(key: string): Promise<ByVersion> {
    return valueIn(await this.#store.get(this.#folder + key));
  }

  async getMany(keys: string[]): Promise<ByVersion[]> {
    return (await this.#entries(keys)).map(valueIn);
  }

  async has(key: string): Promise<boolean> {
    return isLive(await this.#store.head(this.#folder + key));
  }

  async hasMany(keys: string[]): Promise<boolean[]> {
    return (await this.#entries(keys)).map(isLive);
  }

  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    await this.setMany([{ key, value, ttl }]);
    return true;
  }

  async setMany(entries: readonly KeyvEntry[]): Promise<ByVersion> {
    const puts = entries.map(({ key, value, ttl }): Operation => {
      // A ttl is whole seconds, so the exact moment goes beside the value.
      const expiry = ttl ? { ttl: wholeSeconds(ttl / 1000), metadata: { expires: Date.now() + ttl } } : {};
      return {
        op: "put",
        key: this.#folder + key,
        ...(typeof value === "string" ? { value } : { json: value }),
        ...expiry,
      };
    });
    return this.#write(puts);
  }

  /** Whether the key existed. Of several callers, exactly one is told that it did. */
  async delete(key: string): Promise<boolean> {
    return (await this.#delete([key])).includes(true);
  }

  async deleteMany(keys: string[]): Promise<ByVersion> {
    const existed = await this.#delete(keys);
    return this.#isKeyv6 ? existed : existed.includes(true);
  }

  async clear(): Promise<void> {
    await this.#store.deletePrefix(this.#folder);
  }

  async *iterator(): AsyncGenerator<[key: string, value: ByVersion], void> {
    const prefix = this.#folder;
    for await (const entry of this.#store.list({ prefix, values: true })) {
      if (isLive(entry)) yield [entry.key.slice(prefix.length), valueIn(entry)];
    }
  }

  /** There is no connection, and so no error but those that a call rejects with. */
  on(): this {
    return this;
  }

  /** Encoded, so that no namespace lies inside another. */
  get #folder(): string {
    return `${this.#prefix}${percentEncode(this.#namespace ?? "", "namespace")}/`;
  }

  #entries(keys: readonly string[]): Promise<(Entry | null)[]> {
    const folder = this.#folder;
    return getMany(
      this.#store,
      keys.map((key) => folder + key),
    );
  }

  #delete(keys: readonly string[]): Promise<boolean[]> {
    return this.#write(keys.map((key) => ({ op: "delete", key: this.#folder + key, ifVersion: "*" })));
  }

  /** Whether each operation's condition held. */
  async #write(operations: readonly Operation[]): Promise<boolean[]> {
    const results: OperationResult[] = [];
    for await (const group of groupsOf(operations, sizeOf)) results.push(...(await this.#store.batch(group)));
    return results.map((result) => {
      if (result.ok || hasCode(result.error, "condition_failed")) return result.ok;
      throw result.error;
    });
  }
}

export type { KeyvStore };

/**
 * A storage adapter for Keyv 5 and 6, by default under the prefix `keyv/`. Make one for each `Keyv`.
 *
 * @example
 * const cache = new Keyv({ store: keyvStore(store), namespace: "pages" });
 */
export function keyvStore(source: Coterie | CoterieOptions, options?: AdapterOptions): KeyvStore {
  return new KeyvStore(new KeySpace("keyvStore", source, options, "keyv/"));
}

function isLive<Found extends KeyInfo>(found: Found | null): found is Found {
  const expires = (found?.metadata as { expires?: number } | undefined)?.expires;
  return found !== null && (expires === undefined || Date.now() <= expires);
}

/** Keyv passes text, unless it is told not to serialize. */
function valueIn(entry: Entry | null): unknown {
  if (!isLive(entry)) return undefined;
  return entry.contentType === JSON_TYPE ? entry.json() : entry.text();
}
