import { CONTENTION_OPTIONS, type ContentionOptions, untilUncontended } from "./contention.ts";
import type { Coterie } from "./coterie.ts";
import type { Entry } from "./entry.ts";
import { CoterieError, hasCode } from "./error.ts";
import { ttlOf } from "./expiry.ts";
import { type KeptTtl, keepingExpiry } from "./kept-expiry.ts";
import type { Operation } from "./operations.ts";
import { knownOptions } from "./options.ts";
import { ATTRIBUTE_OPTIONS, type Attributes } from "./write.ts";

/** The expiry and metadata are kept unless these replace them. */
export interface UpdateOptions extends Attributes, ContentionOptions {}

/** Undefined stands for a missing key, coming in and going out. It may run many times. */
export type Change<T> = (current: T) => T | Promise<T>;

const UPDATE_OPTIONS = [...ATTRIBUTE_OPTIONS, ...CONTENTION_OPTIONS] as const;

export function update<T>(
  store: Coterie,
  key: string,
  change: Change<T | undefined>,
  given: UpdateOptions,
): Promise<T | undefined> {
  const options = knownOptions("update", given, UPDATE_OPTIONS);
  const { signal } = options;
  return untilUncontended(options, async () => {
    const entry = await store.get(key, { signal });
    const next = await change(entry?.json<T>());
    const condition = { ifUnchanged: entry, signal };
    const commit = (): Promise<unknown> =>
      next === undefined
        ? store.delete(key, condition)
        : keepingExpiry([entry], (kept) =>
            store.putJson(key, next, { ...condition, ...attributes(entry, options, kept) }),
          );
    return { next, commit };
  });
}

export function updateMany<T>(
  store: Coterie,
  keys: readonly string[],
  change: Change<(T | undefined)[]>,
  given: UpdateOptions,
): Promise<(T | undefined)[]> {
  const options = knownOptions("updateMany", given, UPDATE_OPTIONS);
  const { signal } = options;
  return untilUncontended(options, async () => {
    if (new Set(keys).size < keys.length) throw new CoterieError("invalid_request", "updateMany got a key twice.");
    const gets = keys.map((key): Operation => ({ op: "get", key }));
    const snapshot = await store
      .transaction({ ops: gets }, { signal })
      .catch((error) => (hasCode(error, "conflict") ? error : Promise.reject(error)));
    // A read that lost to other transactions counts as an attempt, just as a write does.
    if (snapshot instanceof CoterieError) return { next: [], commit: () => Promise.reject(snapshot) };
    const next = await change(snapshot.map(({ entry }) => entry?.json<T>()));
    if (next?.length !== keys.length) {
      throw new CoterieError("invalid_request", `The function must return ${keys.length} values, one for each key.`);
    }
    const checks = keys.map((key, index) => ({ key, version: snapshot[index]?.entry?.version ?? null }));
    const entries = snapshot.map(({ entry }) => entry);
    const opsWith = (kept: KeptTtl): Operation[] =>
      keys.map((key, index) => {
        const json = next[index];
        if (json === undefined) return { op: "delete", key };
        return { op: "put", key, json, ...attributes(entries[index], options, kept) };
      });
    const commit = (): Promise<unknown> =>
      keepingExpiry(entries, (kept) => store.transaction({ checks, ops: opsWith(kept) }, { signal }));
    return { next, commit };
  });
}

function attributes(entry: Entry | null | undefined, { metadata, ...expiring }: Attributes, kept: KeptTtl): Attributes {
  return {
    ttl: ttlOf(expiring) ?? (entry?.expiresAt && kept(entry.expiresAt)),
    ttlIf: expiring.ttlIf,
    metadata: metadata === undefined ? entry?.metadata : metadata,
  };
}
