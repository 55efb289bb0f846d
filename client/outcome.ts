import { CoterieError, hasCode } from "./error.ts";

/** Whether the same request may fare better in a moment. */
export function isTransient(error: CoterieError): boolean {
  if (error.code === "bad_response") return (error.status ?? 0) >= 500 || error.status === 408 || error.status === 429;
  return hasCode(error, "unreachable", "no_quorum", "overloaded", "outcome_unknown", "internal_error");
}

/**
 * What is known of a write whose latest try failed. Doubt from an earlier try ends only with a refusal that binds
 * that try too: one stored as a receipt, or one that the request's own content causes. A 503 is neither.
 */
export function afterTries(earlier: CoterieError | undefined, latest: CoterieError): CoterieError {
  if (latest.code === "internal_error") return inDoubt(latest);
  if (earlier?.code !== "outcome_unknown") return latest;
  const binding = ["condition_failed", "key_not_found", "patch_failed", "too_large", "invalid_request"] as const;
  return hasCode(latest, ...binding, "unsupported", "outcome_unknown") ? latest : inDoubt(latest);
}

export function inDoubt(cause: CoterieError): CoterieError {
  return new CoterieError("outcome_unknown", `The write may or may not have happened. ${cause.message}`, {
    status: cause.status,
    cause,
  });
}
