import type { Coterie } from "./coterie.ts";
import type { Entry } from "./entry.ts";
import { hasCode } from "./error.ts";
import { groupsOf, LIMITS } from "./limits.ts";

/** Reads any number of keys, in as few requests as the limits allow. */
export async function getMany(store: Coterie, keys: readonly string[]): Promise<(Entry | null)[]> {
  const entries: (Entry | null)[] = [];
  for await (const group of groupsOf(keys, () => LIMITS.keyBytes)) {
    const results = await store.batch(group.map((key) => ({ op: "get", key })));
    for (const [index, key] of group.entries()) {
      const result = results[index];
      if (result?.ok) entries.push(result.entry ?? null);
      // One answer holds only so many bytes of values.
      else if (hasCode(result?.error, "too_large")) entries.push(await store.get(key));
      else throw result?.error;
    }
  }
  return entries;
}
