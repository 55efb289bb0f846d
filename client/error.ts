import type { ErrorCode, Problem } from "./api.ts";

/** The API's codes, and those that arise in the client. */
export type CoterieErrorCode =
  | ErrorCode
  /** No answer came to a read, or a write never left this machine. */
  | "unreachable"
  /** Something other than Coterie answered, such as a proxy. */
  | "bad_response"
  /** `withLock` could not keep its lease. */
  | "lock_lost";

export interface ErrorDetails {
  readonly status?: number;
  readonly keys?: readonly string[];
  readonly cause?: unknown;
}

/**
 * A request that did not succeed. A write had no effect unless the code is `outcome_unknown`.
 *
 * @example
 * if (error instanceof CoterieError && error.code === "condition_failed") console.log("someone else was first");
 */
export class CoterieError extends Error {
  override readonly name = "CoterieError";
  readonly code: CoterieErrorCode;
  /** The HTTP status, if there was an answer. */
  readonly status: number | undefined;
  /** The keys that a transaction failed on. */
  readonly keys: readonly string[];

  constructor(code: CoterieErrorCode, detail: string, { status, keys = [], cause }: ErrorDetails = {}) {
    super(detail, cause === undefined ? undefined : { cause });
    this.code = code;
    this.status = status;
    this.keys = keys;
  }

  /** Also true of the errors that `disguised` makes. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: A subclass inherits this method, and must match only its own.
    return Function.prototype[Symbol.hasInstance].call(this, DISGUISES.get(value as object) ?? value);
  }
}

const DISGUISES = new WeakMap<object, CoterieError>();

/** Lets an error of the class that another API throws be caught as a `CoterieError` too. */
export function disguised(error: Error, code: CoterieErrorCode, status: number): Error {
  DISGUISES.set(error, new CoterieError(code, error.message));
  return Object.assign(error, { code, status, keys: [] });
}

export function fromProblem({ code, detail, status, keys }: Problem): CoterieError {
  return new CoterieError(code, detail, { status, keys });
}

export function hasCode(error: unknown, ...codes: readonly CoterieErrorCode[]): error is CoterieError {
  return error instanceof CoterieError && codes.includes(error.code);
}
