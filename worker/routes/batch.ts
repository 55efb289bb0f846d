import * as z from "zod/mini";
import type { Op } from "../../client/api.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import type { KeyedCommand, Result } from "../../protocol/values/operations.ts";
import { textAnswer } from "../http/answer.ts";
import { orRefuse, Refusal, tooLarge } from "../http/problem.ts";
import { resultsSchema } from "../wire/answer-schemas.ts";
import { exceeds } from "../wire/bytes.ts";
import { checkVersion } from "../wire/conditions.ts";
import { retryOf } from "../wire/idempotency.ts";
import { checkKey } from "../wire/key.ts";
import { commandOf, opSchema } from "../wire/ops.ts";
import { boundedResultsJson, type Outcome, resultsJson } from "../wire/results.ts";
import { described, jsonBody, jsonResponse, READ_HEADERS } from "./formats.ts";
import { dataRoute, type Route } from "./route.ts";
import { RETRY_HEADERS } from "./single-write.ts";

const checkSchema = z.strictObject({
  key: z.string(),
  version: z.nullable(z.string("must be a version, or null for an absent key")),
});

const batch = dataRoute(
  {
    id: "batch",
    method: "post",
    path: "/v1/{store}/batch",
    summary: "Run many operations, each linearizable alone",
    headers: described(RETRY_HEADERS),
    body: jsonBody(z.strictObject({ ops: listOf(opSchema, "ops") })),
    responses: jsonResponse(
      "One result per op, with the status that the single route would give.",
      resultsSchema,
      READ_HEADERS,
    ),
  },
  async ({ request, arrivedAtMs, body }, store) => {
    const parsed = body.ops.map(commandOrRefusal);
    const commands = parsed.filter((op): op is KeyedCommand => !(op instanceof Refusal));
    const results = (await store.execute(commands, retryOf(request.headers, arrivedAtMs))).values();
    const outcomes = parsed.map(
      (op): Outcome =>
        op instanceof Refusal ? { kind: "refused", problem: op.problem } : (results.next().value as Result),
    );
    return textAnswer("application/json", boundedResultsJson(outcomes));
  },
);

const transaction = dataRoute(
  {
    id: "transact",
    method: "post",
    path: "/v1/{store}/txn",
    summary: "Run checks and operations as one strictly serializable step",
    headers: described(RETRY_HEADERS),
    body: jsonBody(
      z.strictObject({ checks: z.optional(listOf(checkSchema, "checks")), ops: z.optional(listOf(opSchema, "ops")) }),
    ),
    responses: jsonResponse("It committed. One result per op.", resultsSchema, READ_HEADERS),
  },
  async ({ request, arrivedAtMs, body }, store) => {
    const ops = each(body.ops, "ops", commandOf);
    const checks = each(body.checks, "checks", ({ key, version }) => ({
      key: checkKey(key),
      version: version === null ? null : checkVersion(version),
    }));
    if (new Set([...checks, ...ops].map(({ key }) => key)).size > LIMITS.transactionKeys) {
      throw tooLarge("The transaction", LIMITS.transactionKeys, "keys");
    }
    const { results } = orRefuse(await store.transact({ checks, ops }, retryOf(request.headers, arrivedAtMs)));
    const json = resultsJson(results);
    // After a write it is too late to refuse, and what was read may exist nowhere else, so that answer goes whole.
    if (exceeds(json, LIMITS.messageBytes) && ops.every(({ command }) => command.kind === "get")) {
      throw tooLarge("The answer", LIMITS.messageBytes);
    }
    return textAnswer("application/json", json);
  },
);

export const BATCH_ROUTES: readonly Route[] = [batch, transaction];

/** Checks the length first, or a huge list would pile up an issue for every item. */
function listOf<T>(item: z.ZodMiniType<T>, name: string): z.ZodMiniType<T[]> {
  const bounded = z.transform((list) => {
    if (Array.isArray(list) && list.length > LIMITS.batchOps) throw tooLarge("The request", LIMITS.batchOps, name);
    return list;
  });
  return z.pipe(bounded, z.array(item).check(z.maxLength(LIMITS.batchOps)));
}

function commandOrRefusal(op: Op): KeyedCommand | Refusal {
  try {
    return commandOf(op);
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}

/** Names the item in any refusal. */
function each<Item, Parsed>(items: readonly Item[] = [], name: string, parse: (item: Item) => Parsed): Parsed[] {
  return items.map((item, index) => {
    try {
      return parse(item);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      throw new Refusal(error.problem.code, `${name}[${index}]: ${error.problem.detail}`, error.problem);
    }
  });
}
