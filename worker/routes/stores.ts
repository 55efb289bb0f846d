import type { BrokenStore, StoreSummary, StoresAnswer } from "../../client/api.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import { jsonAnswer } from "../http/answer.ts";
import { orNullAfter } from "../http/deadline.ts";
import { orRefuse, problemOf } from "../http/problem.ts";
import { type DeclaredStore, declaredStores, openStore } from "../stores.ts";
import { storesSchema } from "../wire/answer-schemas.ts";
import { jsonResponse } from "./formats.ts";
import { deploymentRoute, type Route } from "./route.ts";

/** The dashboard signs in through this list, so it must come whatever state the nodes are in. */
const NODES_WAIT_MS = 3000;

export const storesRoute: Route = deploymentRoute(
  {
    id: "listStores",
    method: "get",
    path: "/v1",
    summary: "List the stores",
    responses: jsonResponse("Each store, or what is wrong with its declaration.", storesSchema),
  },
  async (_call, { env, lifetime }) => {
    const stores = Array.from(orRefuse(declaredStores(env)), async ([name, declared]) => {
      if ("kind" in declared) return broken(name, declared);
      // Only the nodes know the terms that the store was formed with.
      const fault = await orNullAfter(NODES_WAIT_MS, openStore(declared, env, lifetime).misdeclaration());
      return fault === null ? summaryOf(declared) : broken(name, fault);
    });
    return jsonAnswer({ stores: await Promise.all(stores) } satisfies StoresAnswer);
  },
);

function broken(name: string, fault: Failure): BrokenStore {
  return { name, error: problemOf(fault) };
}

function summaryOf({ config: { name, rule, mode, replicas, spares, shards }, warnings }: DeclaredStore): StoreSummary {
  return { name, rule, mode, replicas, spares, shards, warnings };
}
