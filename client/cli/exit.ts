import { CoterieError, type CoterieErrorCode } from "../error.ts";

export const EXIT = {
  ok: 0,
  failed: 1,
  badInput: 2,
  notFound: 3,
  conditionFailed: 4,
  denied: 5,
  unavailable: 6,
  outcomeUnknown: 7,
  lockLost: 8,
  cannotRun: 126,
  noSuchCommand: 127,
} as const;

const EXIT_BY_CODE: Partial<Record<CoterieErrorCode, number>> = {
  invalid_request: EXIT.badInput,
  unsupported: EXIT.badInput,
  too_large: EXIT.badInput,
  store_not_found: EXIT.badInput,
  backup_not_found: EXIT.badInput,
  key_not_found: EXIT.notFound,
  condition_failed: EXIT.conditionFailed,
  conflict: EXIT.conditionFailed,
  unauthorized: EXIT.denied,
  forbidden: EXIT.denied,
  unreachable: EXIT.unavailable,
  no_quorum: EXIT.unavailable,
  overloaded: EXIT.unavailable,
  not_configured: EXIT.unavailable,
  storage_full: EXIT.unavailable,
  outcome_unknown: EXIT.outcomeUnknown,
  lock_lost: EXIT.lockLost,
};

export function exitCodeOf(error: unknown): number {
  return (error instanceof CoterieError && EXIT_BY_CODE[error.code]) || EXIT.failed;
}

export function badInput(detail: string): CoterieError {
  return new CoterieError("invalid_request", detail);
}

const FILE_FAULTS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  EISDIR: "it is a folder",
  ENOTDIR: "part of the path is not a folder",
  EEXIST: "a file is in the way",
  EACCES: "permission is denied",
  EROFS: "the file system is read-only",
};

/** Puts the everyday faults of a path into words. */
export function explained(error: unknown, path: string | undefined = (error as NodeJS.ErrnoException).path): unknown {
  const fault = FILE_FAULTS[(error as NodeJS.ErrnoException).code ?? ""];
  return fault === undefined ? error : badInput(`Cannot use ${path}: ${fault}.`);
}
