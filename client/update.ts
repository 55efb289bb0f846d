import type { CallOptions } from "./connection.ts";
import type { Coterie } from "./coterie.ts";
import type { Entry } from "./entry.ts";
import { CoterieError, hasCode } from "./error.ts";
import type { Operation } from "./operations.ts";
import { backOff } from "./pause.ts";
import type { Attributes } from "./write.ts";

/** The expiry and metadata are kept unless these replace them. */
export interface UpdateOptions extends Attributes, CallOptions {
  /** How many times to run the function before giving up with `conflict`. By default, 100. */
  readonly attempts?: number;
}

/** Undefined stands for a missing key, coming in and going out. It may run many times. */
export type Change<T> = (current: T) => T | Promise<T>;

const LONGEST_BACKOFF_MS = 1000;

export function update<T>(
  store: Coterie,
  key: string,
  change: Change<T | undefined>,
  options: UpdateOptions,
): Promise<T | undefined> {
  const { signal } = options;
  return untilUncontended(options, async () => {
    const entry = await store.get(key, { signal });
    const next = await change(entry?.json<T>());
    const condition = { ifVersion: entry?.version ?? null, signal };
    const commit = (): Promise<unknown> =>
      next === undefined
        ? store.delete(key, condition)
        : store.putJson(key, next, { ...condition, ...attributes(entry, options) });
    return { next, commit };
  });
}

export function updateMany<T>(
  store: Coterie,
  keys: readonly string[],
  change: Change<(T | undefined)[]>,
  options: UpdateOptions,
): Promise<(T | undefined)[]> {
  const { signal } = options;
  return untilUncontended(options, async () => {
    if (new Set(keys).size < keys.length) throw new CoterieError("invalid_request", "updateMany got a key twice.");
    const snapshot = await store.transaction({ ops: keys.map((key) => ({ op: "get", key })) }, { signal });
    const next = await change(snapshot.map(({ entry }) => entry?.json<T>()));
    if (next?.length !== keys.length) {
      throw new CoterieError("invalid_request", `The function must return ${keys.length} values, one for each key.`);
    }
    const checks = keys.map((key, index) => ({ key, version: snapshot[index]?.entry?.version ?? null }));
    const ops = keys.map((key, index): Operation => {
      const json = next[index];
      if (json === undefined) return { op: "delete", key };
      return { op: "put", key, json, ...attributes(snapshot[index]?.entry, options) };
    });
    return { next, commit: () => store.transaction({ checks, ops }, { signal }) };
  });
}

/** Only a definite refusal of the commit starts again. After an unknown outcome, that could apply the change twice. */
async function untilUncontended<T>(
  { attempts = 100, signal }: UpdateOptions,
  prepare: () => Promise<{ next: T; commit: () => Promise<unknown> }>,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    const { next, commit } = await prepare();
    try {
      await commit();
      return next;
    } catch (cause) {
      if (!hasCode(cause, "condition_failed", "conflict")) throw cause;
      if (failures + 1 >= attempts) {
        throw new CoterieError("conflict", `Others wrote first on each of ${attempts} attempts.`, { cause });
      }
    }
    await backOff(failures, signal, LONGEST_BACKOFF_MS);
  }
}

function attributes(entry: Entry | null | undefined, { ttl, metadata }: Attributes): Attributes {
  return {
    ttl: ttl ?? (entry?.expiresAt && Math.max(1, Math.round((entry.expiresAt.getTime() - Date.now()) / 1000))),
    metadata: metadata === undefined ? entry?.metadata : metadata,
  };
}
