import * as z from "zod/mini";
import type { StatusAnswer } from "../../client/api.ts";
import { drillsAreOn } from "../../durable-objects/fault.ts";
import type { StoreStatus } from "../../protocol/store/status-types.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import { backupStatus } from "../backups/status.ts";
import { growthWarnings, splitOf } from "../growth.ts";
import { type Answer, jsonAnswer } from "../http/answer.ts";
import { orRefuse } from "../http/problem.ts";
import { log } from "../log.ts";
import { statusSchema } from "../wire/answer-schemas.ts";
import { jsonBody, jsonResponse } from "./formats.ts";
import { type AdminPowers, adminRoute, monitorRoute, type Route } from "./route.ts";

const responses = jsonResponse("Each shard's epoch and nodes.", statusSchema);

const status = monitorRoute(
  { id: "status", method: "get", path: "/v1/{store}/status", summary: "Show status, even without a quorum", responses },
  async (_call, powers) => statusAnswer(powers.status(), powers),
);

const check = adminRoute(
  { id: "check", method: "post", path: "/v1/{store}/check", summary: "Run the epoch check and wait for it", responses },
  async (_call, powers) => statusAnswer(powers.store.check(), powers),
);

const recover = adminRoute(
  {
    id: "recover",
    method: "post",
    path: "/v1/{store}/recover",
    summary: "Form an epoch from the survivors, after a quorum is lost for good",
    body: jsonBody(
      z.strictObject({ acceptDataLoss: z.literal(true, "must be true, since recovery can lose acknowledged writes") }),
    ),
    responses,
  },
  async (_call, powers) => {
    log("warn", "recover_requested", { store: powers.declared.config.name });
    return statusAnswer(powers.store.recover(), powers);
  },
);

export const STATUS_ROUTES: readonly Route[] = [status, check, recover];

async function statusAnswer(
  asked: Promise<StoreStatus | Failure>,
  { env, declared }: Omit<AdminPowers, "store">,
): Promise<Answer> {
  const [found, backups] = await Promise.all([asked, backupStatus(env, declared)]);
  const status = orRefuse(found);
  const { rule, mode, shards } = declared.config;
  return jsonAnswer({
    rule,
    mode,
    drills: drillsAreOn(env),
    warnings: [...declared.warnings, ...growthWarnings(status)],
    shards: status.shards,
    split: splitOf(status, shards),
    backups,
  } satisfies StatusAnswer);
}
