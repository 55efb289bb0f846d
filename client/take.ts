import { CONTENTION_OPTIONS, type ContentionOptions, untilUncontended } from "./contention.ts";
import type { Coterie } from "./coterie.ts";
import type { Entry } from "./entry.ts";
import { knownOptions } from "./options.ts";

export type TakeOptions = ContentionOptions;

/**
 * Versions never repeat, so only one delete can match the version that was read. If its answer is lost, the resend
 * gets that answer from the receipt, and so the winner never mistakes its own delete for a rival's.
 */
export function take(store: Coterie, key: string, given: TakeOptions | undefined): Promise<Entry | null> {
  const options = knownOptions("take", given, CONTENTION_OPTIONS);
  const { signal } = options;
  return untilUncontended(options, async () => {
    const entry = await store.get(key, { signal });
    const commit = async (): Promise<void> => {
      if (entry !== null) await store.delete(key, { ifUnchanged: entry, signal });
    };
    return { next: entry, commit };
  });
}
