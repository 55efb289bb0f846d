import { Admin } from "./admin.ts";
import type { WriteAnswer } from "./api.ts";
import { sendBatch, sendTransaction, type Transaction } from "./batch.ts";
import { type CallOptions, Connection, type CoterieOptions, type ResendOptions } from "./connection.ts";
import { decimal, withCounter } from "./counter.ts";
import { type DeletePrefixOptions, deletePrefix, type PrefixDeleted } from "./delete-prefix.ts";
import type { Entry, KeyInfo } from "./entry.ts";
import type { Expiring } from "./expiry.ts";
import { type FolderPage, type Listed, type ListOptions, list, listPage, type Page } from "./list.ts";
import { type Lock, type LockOptions, withLock } from "./lock.ts";
import { type LockHolder, lockHolder } from "./lock-holder.ts";
import type { Operation, OperationResult, Succeeded } from "./operations.ts";
import { knownOptions } from "./options.ts";
import { type GetOptions, get, head } from "./read.ts";
import { type TakeOptions, take } from "./take.ts";
import { type Change, type UpdateOptions, update, updateMany } from "./update.ts";
import { BYTES_TYPE, type Bytes, defaultType, JSON_TYPE, TEXT_TYPE, toBytes, toJson, type Value } from "./value.ts";
import { type WatchEvent, type WatchOptions, watch } from "./watch.ts";
import {
  type DeleteOptions,
  deleteKey,
  type JsonPatch,
  type KeyCall,
  type PatchOptions,
  PUT_OPTIONS,
  type PutOptions,
  type Written,
  writeKey,
} from "./write.ts";

/**
 * A client for one store. It holds no connection, and is cheap to make.
 *
 * @example
 * const store = new Coterie({ url: "http://127.0.0.1:8787", token: "dev" });
 * await store.put("greeting", "hello");
 * await store.getText("greeting"); // "hello"
 */
export class Coterie {
  readonly admin: Admin;
  readonly #connection: Connection;

  constructor(options: CoterieOptions) {
    this.#connection = new Connection(options);
    this.admin = new Admin(this.#connection);
  }

  /** The value with its version, content type, metadata and expiry, or null if the key is missing. */
  get(key: string, options?: GetOptions): Promise<Entry | null> {
    return get(this.#connection, key, options);
  }

  async getText(key: string, options?: GetOptions): Promise<string | null> {
    return (await this.get(key, options))?.text() ?? null;
  }

  async getJson<T = unknown>(key: string, options?: GetOptions): Promise<T | null> {
    return (await this.get(key, options))?.json<T>() ?? null;
  }

  async getBytes(key: string, options?: GetOptions): Promise<Bytes | null> {
    return (await this.get(key, options))?.bytes ?? null;
  }

  /** As `get`, without fetching the value. */
  head(key: string, options?: GetOptions): Promise<KeyInfo | null> {
    return head(this.#connection, key, options);
  }

  async put(key: string, value: Value, options: PutOptions = {}): Promise<Written> {
    const call = { method: "PUT", body: toBytes(value), headers: { "Content-Type": defaultType(value) } } as const;
    return this.#write(key, call, options);
  }

  async putJson(key: string, data: unknown, given: PutOptions = {}): Promise<Written> {
    const options = knownOptions("putJson", given, PUT_OPTIONS);
    return this.put(key, toJson(data), { ...options, contentType: options.contentType ?? JSON_TYPE });
  }

  /** Succeeds whether or not the key exists. */
  async delete(key: string, options: DeleteOptions = {}): Promise<void> {
    await deleteKey(this.#connection, key, options);
  }

  /**
   * Deletes every key that starts with `prefix`, a page at a time. It is not atomic.
   *
   * @example
   * const { deleted } = await store.deletePrefix(`sessions/${user}/`);
   */
  deletePrefix(prefix: string, options?: DeletePrefixOptions): Promise<PrefixDeleted> {
    return deletePrefix(this.#connection, prefix, options);
  }

  /**
   * Deletes the key and gives its entry, or null if it is missing. Of several callers, exactly one gets the entry.
   *
   * @example
   * const code = await store.take(`login/${id}`);
   */
  take(key: string, options?: TakeOptions): Promise<Entry | null> {
    return take(this, key, options);
  }

  /** RFC 7386: merges `patch` into a JSON value. A null removes a member. */
  async mergePatch(key: string, patch: unknown, options?: PatchOptions): Promise<Written> {
    return this.#patch(key, toJson(patch), "application/merge-patch+json", options);
  }

  /** RFC 6902: applies every step to a JSON value, or none. */
  async jsonPatch(key: string, patch: JsonPatch, options?: PatchOptions): Promise<Written> {
    return this.#patch(key, toJson(patch), "application/json-patch+json", options);
  }

  /** Overwrites the bytes from `offset` on. */
  async writeRange(key: string, offset: number, value: Value, options: PatchOptions = {}): Promise<Written> {
    const body = toBytes(value);
    const headers = { "Content-Type": BYTES_TYPE, "Content-Range": `bytes ${offset}-${offset + body.length - 1}/*` };
    return this.#write(key, { method: "PATCH", body, headers }, options);
  }

  /** Creates a missing key. */
  async append(key: string, value: Value, options?: PatchOptions): Promise<Written> {
    return this.#patch(key, toBytes(value), defaultType(value), options, "append");
  }

  /** Adds to a signed 64-bit counter. A missing key counts as zero. As JSON, the result's `value` is a string. */
  async increment(key: string, by: number | bigint = 1, options?: PatchOptions): Promise<Written & { value: bigint }> {
    const { version, value } = await this.#patch(key, decimal(by), TEXT_TYPE, options, "increment");
    return withCounter({ version }, String(value));
  }

  /** Makes the key expire `ttl` seconds from now. */
  async touch(key: string, ttl: number, given?: Omit<PatchOptions, keyof Expiring>): Promise<Written> {
    const options = knownOptions<PutOptions>("touch", given, PUT_OPTIONS);
    return this.#write(key, { method: "PATCH", query: { op: "touch" } }, { ...options, ttl });
  }

  /**
   * Reads JSON, changes it and writes it back, starting again if someone else wrote in between.
   *
   * @example
   * await store.update<string[]>("tags", (tags = []) => [...tags, "new"]);
   */
  update<T>(key: string, change: Change<T | undefined>, options: UpdateOptions = {}): Promise<T | undefined> {
    return update(this, key, change, options);
  }

  /** As `update`, for several keys in one transaction. */
  updateMany<T>(
    keys: readonly string[],
    change: Change<(T | undefined)[]>,
    options: UpdateOptions = {},
  ): Promise<(T | undefined)[]> {
    return updateMany(this, keys, change, options);
  }

  /** Every key in order, fetched a page at a time. It is not a snapshot. */
  list<Values extends boolean = false>(options: ListOptions<Values> = {}): AsyncGenerator<Listed<Values>, void> {
    return list(this.#connection, options);
  }

  /**
   * One page of keys, and with a delimiter its folders too.
   *
   * @example
   * const { keys, prefixes, cursor } = await store.listPage({ prefix: "photos/", delimiter: "/" });
   */
  listPage<Values extends boolean = false>(
    options: ListOptions<Values> & { readonly delimiter: string },
  ): Promise<FolderPage<Values>>;
  listPage<Values extends boolean = false>(options?: ListOptions<Values>): Promise<Page<Values>>;
  listPage<Values extends boolean = false>(options: ListOptions<Values> = {}): Promise<Page<Values>> {
    return listPage(this.#connection, options);
  }

  /** The current state, a `ready` event, and then changes, until the loop is left or the signal aborts. */
  watch(options: WatchOptions): AsyncGenerator<WatchEvent, void> {
    return watch(this.#connection, options);
  }

  /** Up to 1,000 operations in one request. Each succeeds or fails alone. */
  batch(operations: readonly Operation[], options: ResendOptions = {}): Promise<OperationResult[]> {
    return sendBatch(this.#connection, operations, options);
  }

  /** All or nothing, on up to 128 keys. A failed check throws `condition_failed`, which names the keys. */
  transaction(transaction: Transaction, options: ResendOptions = {}): Promise<Succeeded[]> {
    return sendTransaction(this.#connection, transaction, options);
  }

  /**
   * Waits for the lock, renews it while `work` runs, and releases it. Throws `lock_lost` if it was not held throughout.
   *
   * @example
   * await store.withLock("locks/report", ({ token, signal }) => upload(report, { fence: token, signal }));
   */
  withLock<T>(key: string, work: (lock: Lock) => T | Promise<T>, options: LockOptions = {}): Promise<T> {
    return withLock(this.#connection, key, work, options);
  }

  /** Who holds the lock at this moment, or null if it is free. */
  lockHolder(key: string, options?: CallOptions): Promise<LockHolder | null> {
    return lockHolder(this.#connection, key, options);
  }

  #patch(
    key: string,
    body: Bytes | string,
    type: string,
    options: PatchOptions = {},
    op?: string,
  ): Promise<WriteAnswer> {
    return this.#write(key, { method: "PATCH", body, query: { op }, headers: { "Content-Type": type } }, options);
  }

  #write(key: string, call: KeyCall, options: PutOptions): Promise<WriteAnswer> {
    return writeKey(this.#connection, key, call, options);
  }
}
