import type { Problem } from "../../client/api.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import type { Result } from "../../protocol/values/operations.ts";
import { KEY_NOT_FOUND, problem, problemOf } from "../http/problem.ts";
import { utf8 } from "./bytes.ts";
import { entryJson } from "./entries.ts";

/** What became of one op: the engine's result, or the problem that kept it from the engine. */
export type Outcome = Result | { readonly kind: "refused"; readonly problem: Problem };

const LEFT_OUT = errorJson(
  problem("too_large", `The answer would pass ${LIMITS.messageBytes} bytes. Read this key in another request.`),
);

export function resultsJson(outcomes: readonly Outcome[]): string {
  return wrap(outcomes.map(resultJson));
}

/** Stays within the limit on answers: a read that does not fit gets 413. A write's result always fits. */
export function boundedResultsJson(outcomes: readonly Outcome[]): string {
  const results = outcomes.map(resultJson);
  const whole = wrap(results);
  if (3 * whole.length <= LIMITS.messageBytes) return whole;

  const sizes = results.map((json) => utf8(json).length);
  const isLargeRead = (index: number): boolean =>
    outcomes[index]?.kind === "found" && (sizes[index] ?? 0) > LEFT_OUT.length;
  const fitted = results.map((json, index) => (isLargeRead(index) ? LEFT_OUT : json));
  let roomBytes = LIMITS.messageBytes - utf8(wrap(fitted)).length;
  for (const [index, json] of results.entries()) {
    const extraBytes = (sizes[index] ?? 0) - LEFT_OUT.length;
    if (!isLargeRead(index) || extraBytes > roomBytes) continue;
    fitted[index] = json;
    roomBytes -= extraBytes;
  }
  return wrap(fitted);
}

function wrap(results: readonly string[]): string {
  return `{"results":[${results.join(",")}]}`;
}

function resultJson(outcome: Outcome): string {
  switch (outcome.kind) {
    case "found":
      return entryJson({ status: 200, version: outcome.version }, outcome.entry);
    case "written":
      return JSON.stringify({ status: 200, version: outcome.version, value: outcome.counter });
    case "deleted":
      return '{"status":204}';
    case "absent":
      return errorJson(KEY_NOT_FOUND);
    case "failed":
      return errorJson(problemOf(outcome));
    case "refused":
      return errorJson(outcome.problem);
  }
}

function errorJson(error: Problem): string {
  return JSON.stringify({ status: error.status, error });
}
