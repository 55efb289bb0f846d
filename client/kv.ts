import type { CoterieOptions } from "./connection.ts";
import { Coterie } from "./coterie.ts";
import type { Entry, KeyInfo } from "./entry.ts";
import { CoterieError } from "./error.ts";
import { getMany } from "./get-many.ts";
import { LIMITS } from "./limits.ts";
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
 * A store behind the methods of a Workers KV binding, so that existing code runs on it unchanged.
 *
 * @example
 * const sessions: KVNamespace = kvNamespace({ binding: env.COTERIE, token: env.COTERIE_TOKEN });
 */
export function kvNamespace<Key extends string = string>(source: Coterie | CoterieOptions): CoterieKV<Key> {
  const store = source instanceof Coterie ? source : new Coterie(source);
  type Options = KVGetOptions<KVType | undefined>;

  const read = async (keys: Key | Key[], options: Options, withMetadata: boolean): Promise<unknown> => {
    const type = (typeof options === "string" ? options : options?.type) ?? "text";
    const types = Array.isArray(keys) ? ["text", "json"] : Object.keys(READERS);
    if (!types.includes(type)) throw new TypeError(`The type of this get must be one of ${types.join(", ")}.`);
    const shape = (entry: Entry | null | undefined): unknown => {
      const value = entry ? READERS[type](entry) : null;
      return withMetadata ? { value, metadata: entry?.metadata ?? null, cacheStatus: null } : value;
    };
    if (!Array.isArray(keys)) return shape(await store.get(String(keys)));
    const entries = await getMany(store, keys);
    return new Map(keys.map((key, index) => [key, shape(entries[index])]));
  };

  return {
    get: (keys: Key | Key[], options?: Options) => read(keys, options, false),
    getWithMetadata: (keys: Key | Key[], options?: Options) => read(keys, options, true),
    async put(key: Key, value: Value | ReadableStream, options?: KVPutOptions): Promise<void> {
      const whole = isStream(value) ? await drain(value) : typeof value === "object" ? value : String(value);
      await store.put(String(key), whole, { ttl: ttlOf(options ?? {}), metadata: options?.metadata ?? undefined });
    },
    delete: (key: Key) => store.delete(String(key)),
    list: (options?: KVListOptions) => list(store, options ?? {}),
  } as CoterieKV<Key>;
}

async function list(store: Coterie, options: KVListOptions): Promise<KVListResult<unknown, string>> {
  const limit = options.limit !== undefined && options.limit > 0 ? Math.trunc(options.limit) : LIMITS.pageKeys;
  const page = await store.listPage({
    prefix: options.prefix ?? undefined,
    cursor: options.cursor || undefined,
    limit,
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

/** As in Workers KV, `expirationTtl` wins over `expiration`. */
function ttlOf({ expiration, expirationTtl }: KVPutOptions): number | undefined {
  if (expirationTtl !== undefined) return Math.trunc(expirationTtl);
  if (expiration === undefined) return undefined;
  const ttl = Math.ceil(Math.trunc(expiration) - Date.now() / 1000);
  if (ttl > 0) return ttl;
  throw new CoterieError(
    "invalid_request",
    `The expiration ${expiration} is not in the future, in seconds since 1970.`,
  );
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
      throw new CoterieError("too_large", "The stream holds more than 1 MiB, the limit for a value.");
    }
  }
  return new Blob(chunks).arrayBuffer();
}
