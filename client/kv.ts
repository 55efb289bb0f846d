import type { CoterieOptions } from "./connection.ts";
import { Coterie } from "./coterie.ts";
import type { Entry, KeyInfo } from "./entry.ts";
import * as check from "./kv-checks.ts";
import { LIMITS } from "./limits.ts";
import { MergedCalls } from "./merged-calls.ts";
import { knownOptions } from "./options.ts";
import { type Bytes, toBytes, type Value } from "./value.ts";

export type KVType = "text" | "json" | "arrayBuffer" | "stream";

/** `cacheTtl` is accepted and ignored, since nothing is cached. */
export type KVGetOptions<Type> = Type | { readonly type: Type; readonly cacheTtl?: number };
export type KVTextOptions = KVGetOptions<"text"> | { readonly type?: undefined; readonly cacheTtl?: number };

export interface KVPutOptions {
  /** In seconds since 1970. */
  readonly expiration?: number;
  readonly expirationTtl?: number;
  readonly metadata?: unknown;
}

export interface KVListOptions {
  readonly limit?: number;
  readonly prefix?: string | null;
  readonly cursor?: string | null;
}

export interface KVListKey<Metadata, Key> {
  name: Key;
  expiration?: number;
  metadata?: Metadata;
}

export type KVListResult<Metadata, Key> =
  | { list_complete: true; keys: KVListKey<Metadata, Key>[]; cacheStatus: string | null }
  | { list_complete: false; keys: KVListKey<Metadata, Key>[]; cacheStatus: string | null; cursor: string };

export interface KVResult<T, Metadata> {
  value: T | null;
  metadata: Metadata | null;
  cacheStatus: null;
}

type One<T, Metadata> = Promise<KVResult<T, Metadata>>;
type Many<T, Metadata> = Promise<Map<string, KVResult<T, Metadata>>>;

/** The methods of a Workers KV binding. */
export interface CoterieKV<Key extends string = string> {
  get(key: Key, options?: KVTextOptions): Promise<string | null>;
  get<T = unknown>(key: Key, options?: KVGetOptions<"json">): Promise<T | null>;
  get(key: Key, options?: KVGetOptions<"arrayBuffer">): Promise<ArrayBuffer | null>;
  get(key: Key, options?: KVGetOptions<"stream">): Promise<ReadableStream | null>;
  get(keys: Key[], options?: KVTextOptions): Promise<Map<string, string | null>>;
  get<T = unknown>(keys: Key[], options?: KVGetOptions<"json">): Promise<Map<string, T | null>>;
  getWithMetadata<Metadata = unknown>(key: Key, options?: KVTextOptions): One<string, Metadata>;
  getWithMetadata<T = unknown, Metadata = unknown>(key: Key, options: KVGetOptions<"json">): One<T, Metadata>;
  getWithMetadata<Metadata = unknown>(key: Key, options: KVGetOptions<"arrayBuffer">): One<ArrayBuffer, Metadata>;
  getWithMetadata<Metadata = unknown>(key: Key, options: KVGetOptions<"stream">): One<ReadableStream, Metadata>;
  getWithMetadata<Metadata = unknown>(keys: Key[], options?: KVTextOptions): Many<string, Metadata>;
  getWithMetadata<T = unknown, Metadata = unknown>(keys: Key[], options?: KVGetOptions<"json">): Many<T, Metadata>;
  put(key: Key, value: Value | ReadableStream, options?: KVPutOptions): Promise<void>;
  delete(key: Key): Promise<void>;
  list<Metadata = unknown>(options?: KVListOptions): Promise<KVListResult<Metadata, Key>>;
}

const READERS: Record<KVType, (entry: Entry) => unknown> = {
  text: (entry) => entry.text(),
  json: (entry) => entry.json(),
  arrayBuffer: (entry) => entry.bytes.buffer,
  stream: (entry) => new Response(entry.bytes).body,
};

/**
 * A store behind the methods of a Workers KV binding, so that existing code runs on it unchanged. Calls that are
 * made together, as under `Promise.all`, share a request.
 *
 * @example
 * const sessions: KVNamespace = kvNamespace(openStore(env, ctx));
 */
export function kvNamespace<Key extends string = string>(source: Coterie | CoterieOptions): CoterieKV<Key> {
  const store = source instanceof Coterie ? source : new Coterie(source);
  const calls = new MergedCalls(store);

  const read = (keys: Key | Key[], options: ReadOptions, withMetadata: boolean): Promise<unknown> =>
    Array.isArray(keys)
      ? readMany(calls, keys.map(String), options, withMetadata)
      : readOne(calls, String(keys), options, withMetadata);

  return {
    get: (keys: Key | Key[], options?: ReadOptions) => read(keys, options, false),
    getWithMetadata: (keys: Key | Key[], options?: ReadOptions) => read(keys, options, true),
    async put(name: Key, given: Value | ReadableStream, options?: KVPutOptions): Promise<void> {
      const key = check.key("PUT", String(name));
      const known = knownOptions("KV's put", options, ["expiration", "expirationTtl", "metadata"]);
      const attributes = { ttl: check.ttl(known), metadata: check.metadata(known.metadata) };
      const value = check.value(isStream(given) ? await drain(given) : given);
      await calls.write({ op: "put", key, value, ...attributes });
    },
    delete: async (name: Key) => calls.write({ op: "delete", key: check.key("DELETE", String(name)) }),
    list: (options?: KVListOptions) => list(store, options),
  } as CoterieKV<Key>;
}

type ReadOptions = KVGetOptions<KVType | undefined>;

function typeOf(options: ReadOptions): KVType {
  if (typeof options === "string") return options;
  return knownOptions("KV's get", options, ["type", "cacheTtl"]).type ?? "text";
}

async function readOne(calls: MergedCalls, key: string, options: ReadOptions, withMetadata: boolean): Promise<unknown> {
  const type = check.type(typeOf(options));
  const entry = await calls.get(check.key("GET", key));
  const value = entry && READERS[type](entry);
  return withMetadata ? { value, metadata: entry?.metadata ?? null, cacheStatus: null } : value;
}

/** KV's bulk results have no `cacheStatus`, whatever its types say. */
async function readMany(
  calls: MergedCalls,
  keys: string[],
  options: ReadOptions,
  withMetadata: boolean,
): Promise<unknown> {
  const type = check.bulkType(typeOf(options));
  for (const key of keys) check.key("GET_BULK", key);
  const entries = await Promise.all(keys.map((key) => calls.get(key)));
  const results = entries.map((entry) => {
    const value = entry && (type === "json" ? check.bulkJson(entry.text()) : entry.text());
    return withMetadata ? { value, metadata: entry?.metadata ?? null } : value;
  });
  return new Map(keys.map((key, index) => [key, results[index]]));
}

async function list(store: Coterie, options?: KVListOptions): Promise<KVListResult<unknown, string>> {
  const { prefix, cursor, limit } = knownOptions("KV's list", options, ["prefix", "cursor", "limit"]);
  const page = await store.listPage({
    prefix: check.prefix(prefix),
    cursor: cursor || undefined,
    limit: check.limit(limit),
  });
  const result = { keys: page.keys.map(listKey), cacheStatus: null };
  return page.cursor === null
    ? { ...result, list_complete: true }
    : { ...result, list_complete: false, cursor: page.cursor };
}

function listKey({ key, expiresAt, metadata }: KeyInfo): KVListKey<unknown, string> {
  return {
    name: key,
    ...(expiresAt && { expiration: Math.floor(expiresAt.getTime() / 1000) }),
    ...(metadata !== undefined && { metadata }),
  };
}

function isStream(value: unknown): value is ReadableStream {
  return typeof (value as ReadableStream | null)?.getReader === "function";
}

/** A resend needs the whole value. Stopping at the limit keeps an endless stream from filling memory. */
async function drain(stream: ReadableStream): Promise<ArrayBuffer> {
  const reader = stream.getReader();
  const chunks: Bytes[] = [];
  let size = 0;
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    const chunk = toBytes(next.value);
    chunks.push(chunk);
    size += chunk.length;
    if (size > LIMITS.valueBytes) {
      await reader.cancel();
      throw check.valueTooLarge(`${size} or more`);
    }
  }
  return new Blob(chunks).arrayBuffer();
}
