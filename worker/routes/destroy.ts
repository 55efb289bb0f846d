import * as z from "zod/mini";
import { parseStore } from "../../protocol/epochs/config-schema.ts";
import { Destruction } from "../destroy/destruction.ts";
import { jsonAnswer } from "../http/answer.ts";
import { invalid, quoted, Refusal } from "../http/problem.ts";
import { log } from "../log.ts";
import { declaredStores, forgetStores } from "../stores.ts";
import { destroySchema } from "../wire/answer-schemas.ts";
import { jsonBody, jsonResponse } from "./formats.ts";
import { deploymentRoute, type Route, storeNameIn } from "./route.ts";

export const destroyRoute: Route = deploymentRoute(
  {
    id: "destroy",
    method: "post",
    path: "/v1/{store}/destroy",
    summary: "Delete a store for good and free its storage, whether or not it is still declared",
    body: jsonBody(z.strictObject({ confirm: z.string("must be the store's name") })),
    responses: {
      ...jsonResponse("The store is gone.", destroySchema),
      202: {
        description: "There is more to do. Send it again.",
        content: { "application/json": { schema: destroySchema } },
      },
    },
  },
  async ({ path, body: { confirm } }, { env }) => {
    const name = storeNameIn(path);
    if (confirm !== name) {
      throw invalid(
        `Destroying deletes every key for good. To go on, set "confirm" to the store's name, ${quoted(name)}.`,
      );
    }
    const stores = declaredStores(env);
    const declared = "kind" in stores ? undefined : stores.get(name);
    const isDeclared = declared !== undefined && !("kind" in declared);
    const parsed = isDeclared ? declared : parseStore(name, { replicas: ["enam"] });
    if ("kind" in parsed) throw nothingCalled(name);

    log("warn", "destroy_requested", { store: name });
    const answer = await new Destruction(env, parsed.config, isDeclared).advance();
    if (!answer.done) return { ...jsonAnswer(answer), status: 202 };
    if (answer.nodes === 0 && declared === undefined) throw nothingCalled(name);
    if (isDeclared) forgetStores();
    return jsonAnswer(answer);
  },
);

function nothingCalled(name: string): Refusal {
  return new Refusal(
    "store_not_found",
    `No store ${quoted(name)} is declared or has any storage. Check the name, unless you have just destroyed it.`,
  );
}
