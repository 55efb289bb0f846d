import * as z from "zod/mini";
import { activeDrills, runDrill } from "../drills.ts";
import { jsonAnswer } from "../http/answer.ts";
import { orRefuse } from "../http/problem.ts";
import { optional } from "../http/validate.ts";
import { log } from "../log.ts";
import { drillSchema, faultsSchema } from "../wire/answer-schemas.ts";
import { jsonBody, jsonResponse } from "./formats.ts";
import { adminRoute, type Route } from "./route.ts";

const path = "/v1/{store}/drills";

const target = z.optional(z.string("must be a name of at most 256 characters").check(z.maxLength(256)));

const run = adminRoute(
  {
    id: "drill",
    method: "post",
    path,
    summary: "Impair or heal a node or a region, when COTERIE_DRILLS is on",
    body: jsonBody(
      z.strictObject({
        fault: z.enum(["down", "hang", "slow", "lossy", "restart", "wipe", "heal"]),
        node: target,
        region: target,
        ms: optional(z.number(), "slow: the added delay."),
        rate: optional(z.number(), "lossy: the share of requests and of replies that is lost."),
      }),
    ),
    responses: jsonResponse("The nodes that the drill acted on.", drillSchema),
  },
  async ({ body: drill }, { env, declared: { config } }) => {
    const answer = orRefuse(await runDrill(env, config, drill));
    log("info", "drill", { store: config.name, ...drill });
    return jsonAnswer(answer);
  },
);

const list = adminRoute(
  {
    id: "listFaults",
    method: "get",
    path,
    summary: "List the faults in force",
    responses: jsonResponse("Each impaired node.", faultsSchema),
  },
  async (_call, { env, declared }) => jsonAnswer({ faults: await activeDrills(env, declared.config) }),
);

export const DRILL_ROUTES: readonly Route[] = [run, list];
