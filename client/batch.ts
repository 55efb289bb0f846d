import type { Check, Op, ResultsAnswer } from "./api.ts";
import { type Connection, type Exchange, RESEND_OPTIONS, type ResendOptions, readJson } from "./connection.ts";
import { CoterieError, hasCode } from "./error.ts";
import { decodeResult, encodeOperation, type Operation, type OperationResult, type Succeeded } from "./operations.ts";
import { knownOptions } from "./options.ts";
import { afterTries, isTransient } from "./outcome.ts";

export interface Transaction {
  /** The versions that keys must have. Null means that the key must be absent. */
  readonly checks?: readonly Check[];
  readonly ops?: readonly Operation[];
}

/**
 * An idempotency key covers a whole request, so a batch with unfinished operations is sent again whole, and the
 * receipts keep the finished ones from running twice.
 */
export async function sendBatch(
  connection: Connection,
  operations: readonly Operation[],
  options: ResendOptions,
): Promise<OperationResult[]> {
  const ops = operations.map(encodeOperation);
  if (ops.length === 0) return [];
  let results: OperationResult[] = [];
  let refusal: CoterieError | undefined;
  let answered = false;
  const request = exchange(connection, "batch", { ops }, options);
  for await (const { outcome, repeatable } of connection.tries(request)) {
    const lost = outcome instanceof CoterieError;
    const latest: OperationResult[] = lost ? ops.map(() => ({ ok: false, error: outcome })) : outcome;
    if (lost) refusal = request.writes ? afterTries(refusal, outcome) : outcome;
    else answered = true;
    results = latest.map((result, index) => merge(results[index], result, ops[index]?.op !== "get"));
    const unfinished = latest.some((result, index) => !results[index]?.ok && !result.ok && isTransient(result.error));
    const untouched = results.every((result) => !result.ok && result.error.code !== "outcome_unknown");
    if (!unfinished || !(repeatable || untouched)) break;
  }
  if (!answered) throw refusal;
  return results;
}

export async function sendTransaction(
  connection: Connection,
  transaction: Transaction,
  options: ResendOptions,
): Promise<Succeeded[]> {
  const { checks = [], ops = [] } = knownOptions("A transaction", transaction, ["checks", "ops"]);
  const body = { checks: checks.map(({ key, version }) => ({ key, version })), ops: ops.map(encodeOperation) };
  const results = await connection.send(exchange(connection, "txn", body, options));
  return results.map((result) => {
    if (!result.ok) throw result.error;
    return result;
  });
}

function exchange(
  connection: Connection,
  route: string,
  body: { readonly ops: readonly Op[] },
  options: ResendOptions,
): Exchange<OperationResult[]> {
  const { idempotencyKey, signal } = knownOptions("A batch or a transaction", options, RESEND_OPTIONS);
  const read = async (response: Response): Promise<OperationResult[]> => {
    const { results } = await readJson<Partial<ResultsAnswer>>(response);
    return body.ops.map((op, index) => decodeResult(op, results?.[index]));
  };
  const isUnsupported = (results: OperationResult[]): boolean => {
    const errors = results
      .filter((_, index) => body.ops[index]?.op !== "get")
      .map((result) => !result.ok && result.error);
    const malformed = (error: unknown): boolean => hasCode(error, "invalid_request", "too_large");
    return errors.every((error) => malformed(error) || hasCode(error, "unsupported")) && !errors.every(malformed);
  };
  const writes = body.ops.some(({ op }) => op !== "get");
  return { ...connection.post(route, body), writes, idempotencyKey, signal, read, isUnsupported };
}

/** A success stands. A refusal does not: with no receipt for it, the resend may have been applied. */
function merge(earlier: OperationResult | undefined, latest: OperationResult, writes: boolean): OperationResult {
  if (earlier?.ok) return earlier;
  return latest.ok || !writes ? latest : { ok: false, error: afterTries(earlier?.error, latest.error) };
}
