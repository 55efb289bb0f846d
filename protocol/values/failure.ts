/** Why an operation did not succeed. Only `outcome_unknown` leaves a write in doubt. */
export type FailureCode =
  | "invalid_request"
  | "unsupported"
  /** An idempotency key came back with another request. */
  | "id_reused"
  | "key_not_found"
  | "patch_failed"
  | "conflict"
  | "condition_failed"
  | "too_large"
  | "no_quorum"
  | "overloaded"
  | "not_configured"
  | "storage_full"
  | "outcome_unknown";

export interface Failure {
  readonly kind: "failed";
  readonly code: FailureCode;
  readonly detail: string;
  /** The keys that a transaction failed on. */
  readonly keys?: readonly string[];
}

export function failure(code: FailureCode, detail: string): Failure {
  return { kind: "failed", code, detail };
}

/** A broken invariant is a bug. Stopping one call is safer than acting on it. */
export function assert(condition: unknown, invariant: string): asserts condition {
  if (!condition) throw new Error(`broken invariant: ${invariant}`);
}
