import type { Coterie } from "./coterie.ts";
import type { Entry } from "./entry.ts";
import { hasCode } from "./error.ts";
import { groupsOf, LIMITS } from "./limits.ts";
import type { Operation, OperationResult } from "./operations.ts";

/** Reads any number of keys, in as few requests as the limits allow. */
export async function getMany(
  store: Coterie,
  keys: readonly string[],
  signal?: AbortSignal,
): Promise<(Entry | null)[]> {
  const entries: (Entry | null)[] = [];
  for await (const group of groupsOf(keys, () => LIMITS.keyBytes)) {
    const gets = group.map((key): Operation => ({ op: "get", key }));
    for (const result of await readBatch(store, gets, signal)) {
      if (!result.ok) throw result.error;
      entries.push(result.entry ?? null);
    }
  }
  return entries;
}

/** A batch of gets. One answer holds only so many bytes of values, so those left out are asked for again. */
export async function readBatch(
  store: Coterie,
  gets: readonly Operation[],
  signal?: AbortSignal,
): Promise<OperationResult[]> {
  const results = await store.batch(gets, { signal });
  const isLeftOut = (result?: OperationResult): boolean => result?.ok === false && hasCode(result.error, "too_large");
  const rest = gets.filter((_, index) => isLeftOut(results[index]));
  // An answer has room for any one value, so if all were refused, it is their keys that are too large.
  if (rest.length === 0 || rest.length === gets.length) return results;
  const later = (await readBatch(store, rest, signal)).values();
  return results.map((result) => (isLeftOut(result) ? (later.next().value ?? result) : result));
}
