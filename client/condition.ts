import type { Version } from "./api.ts";
import { CoterieError } from "./error.ts";
import { warnOnce } from "./options.ts";

/** Three ways to give a write's one condition. If it does not hold, the write throws `condition_failed`. */
export interface Conditional {
  /** Write only if the key is as `get` found it. Null, for a missing key, means that it must still be missing. */
  readonly ifUnchanged?: { readonly version: Version; readonly key?: string } | null;
  /** Write only if the key has this version. `"*"` means that it exists, and null that it does not. */
  readonly ifVersion?: Version | null;
  /** True is the same as `ifVersion: null`. */
  readonly ifAbsent?: boolean;
}

export const CONDITION_OPTIONS = ["ifUnchanged", "ifVersion", "ifAbsent"] as const;

const UNDEFINED_VERSION =
  "ifVersion is undefined, so this write has no condition. If it came from entry?.version, pass ifUnchanged: entry, " +
  "which also guards a missing key.";

/** The condition as the API's `ifVersion`. Undefined means none. */
export function conditionOf(key: string, options: Conditional): Version | null | undefined {
  const { ifVersion, ifAbsent } = options;
  if (ifVersion !== undefined && ifVersion !== null && typeof ifVersion !== "string") {
    throw invalid('ifVersion must be a version, "*" or null. To pass what get returned, use ifUnchanged.');
  }
  const conditions = new Set([ifVersion]);
  if (ifAbsent) conditions.add(null);
  if ("ifUnchanged" in options) conditions.add(versionSeen(key, options.ifUnchanged));
  conditions.delete(undefined);
  if (conditions.size > 1) throw invalid("Give one of ifUnchanged, ifVersion and ifAbsent. These disagree.");
  if (conditions.size === 0 && "ifVersion" in options) warnOnce("undefined version", UNDEFINED_VERSION);
  return [...conditions][0];
}

function versionSeen(key: string, entry: Conditional["ifUnchanged"]): Version | null {
  if (entry === null) return null;
  if (typeof entry?.version !== "string") {
    const found =
      entry instanceof Promise ? "a promise" : entry === undefined ? "undefined" : "a value with no version";
    throw invalid(`ifUnchanged takes what get returned, an entry or null, but got ${found}.`);
  }
  // Two keys may have the same version, so the mistake could pass the store's check.
  if (entry.key !== undefined && entry.key !== key) throw invalid("ifUnchanged got the entry of another key.");
  return entry.version;
}

function invalid(detail: string): CoterieError {
  return new CoterieError("invalid_request", detail);
}
