import type { ErrorCode, Problem } from "../../client/api.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import type { Answer } from "./answer.ts";

/** Each code's usual status, and its title. */
export const ERRORS: Readonly<Record<ErrorCode, readonly [status: number, title: string]>> = {
  invalid_request: [400, "Invalid request"],
  unsupported: [400, "Unsupported"],
  unauthorized: [401, "Unauthorized"],
  forbidden: [403, "Forbidden"],
  key_not_found: [404, "Key not found"],
  store_not_found: [404, "Store not found"],
  backup_not_found: [404, "Backup not found"],
  route_not_found: [404, "Route not found"],
  method_not_allowed: [405, "Method not allowed"],
  patch_failed: [409, "Patch failed"],
  conflict: [409, "Conflict"],
  condition_failed: [412, "Condition failed"],
  too_large: [413, "Too large"],
  internal_error: [500, "Internal error"],
  no_quorum: [503, "No quorum"],
  overloaded: [503, "Overloaded"],
  not_configured: [503, "Not configured"],
  outcome_unknown: [504, "Outcome unknown"],
  storage_full: [507, "Storage full"],
};

export const KEY_NOT_FOUND = problem("key_not_found", "The key does not exist.");

const CRASH = problem(
  "internal_error",
  'Coterie met a bug, which its logs record. A write may have happened. Please report it, with the log event "crash".',
);

interface Particulars {
  readonly status?: number;
  readonly keys?: readonly string[];
  readonly headers?: Readonly<Record<string, string>>;
}

/** Ends a request with an error. Anything else that is thrown is a bug. */
export class Refusal extends Error {
  readonly problem: Problem;
  readonly headers: Particulars["headers"];

  constructor(code: ErrorCode, detail: string, particulars: Particulars = {}) {
    super(detail);
    this.problem = problem(code, detail, particulars);
    this.headers = particulars.headers;
  }
}

export const invalid = (detail: string): Refusal => new Refusal("invalid_request", detail);

export function tooLarge(subject: string, limit: number, unit = "bytes"): Refusal {
  return new Refusal("too_large", `${subject} is over the limit of ${limit} ${unit}.`);
}

export function problem(code: ErrorCode, detail: string, { status, keys }: Particulars = {}): Problem {
  const [usualStatus, title] = ERRORS[code];
  return { title, status: status ?? usualStatus, code, detail, keys };
}

export function problemOf({ code, detail, keys }: Failure): Problem {
  return code === "id_reused" ? problem("invalid_request", detail, { status: 422 }) : problem(code, detail, { keys });
}

/** Passes on what the protocol returned, unless that is a failure. */
export function orRefuse<T extends object | null>(outcome: T): Exclude<T, Failure> {
  if (outcome === null || !("kind" in outcome) || outcome.kind !== "failed") return outcome as Exclude<T, Failure>;
  const found = problemOf(outcome as Failure);
  throw new Refusal(found.code, found.detail, found);
}

export function problemIn(error: unknown): Problem {
  return error instanceof Refusal ? error.problem : CRASH;
}

export function problemAnswer(error: unknown): Answer {
  return answerWith(problemIn(error), error instanceof Refusal ? error.headers : undefined);
}

export function answerWith(found: Problem, extraHeaders?: Particulars["headers"]): Answer {
  const { status, code } = found;
  const headers: Answer["headers"] = { "Content-Type": "application/problem+json", ...extraHeaders };
  if (code === "unauthorized") headers["WWW-Authenticate"] = "Bearer";
  if (code === "no_quorum" || code === "overloaded") headers["Retry-After"] = "1";
  return { status, headers, body: JSON.stringify(found), code };
}

/** Shows a caller's text in a detail, cut short so that no error grows with its request. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}
