import type { CallOptions } from "./connection.ts";
import { CoterieError, hasCode } from "./error.ts";
import { backOff } from "./pause.ts";

export interface ContentionOptions extends CallOptions {
  /** How many times to start before giving up with `conflict`. By default, 100. */
  readonly attempts?: number;
}

export const CONTENTION_OPTIONS = ["attempts", "signal"] as const;

const LONGEST_BACKOFF_MS = 1000;

/** Only a definite refusal of the commit starts again. After an unknown outcome, that could apply the change twice. */
export async function untilUncontended<T>(
  { attempts = 100, signal }: ContentionOptions,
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
        throw new CoterieError(
          "conflict",
          `Others wrote first on each of ${attempts} attempts. Try again, or let the store make the change with a patch.`,
          { cause },
        );
      }
    }
    await backOff(failures, signal, LONGEST_BACKOFF_MS);
  }
}
