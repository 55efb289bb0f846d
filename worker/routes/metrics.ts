import type { Failure } from "../../protocol/values/failure.ts";
import { statusFor } from "../auth/standing.ts";
import { backupStatus } from "../backups/status.ts";
import { textAnswer } from "../http/answer.ts";
import { orRefuse } from "../http/problem.ts";
import { log } from "../log.ts";
import { renderMetrics } from "../metrics.ts";
import { declaredStores, openStore } from "../stores.ts";
import { deploymentMonitorRoute, monitorRoute, type Route } from "./route.ts";

const PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8";

const responses: Route["responses"] = {
  200: { description: "Prometheus text format.", content: { "text/plain": { schema: { type: "string" } } } },
};

const ofStore = monitorRoute(
  { id: "storeMetrics", method: "get", path: "/v1/{store}/metrics", summary: "Metrics of one store", responses },
  async (_call, powers) => {
    const [found, backups] = await Promise.all([powers.status(), backupStatus(powers.env, powers.declared)]);
    const status = orRefuse(found);
    const { name, shards: declaredShards } = powers.declared.config;
    return textAnswer(PROMETHEUS_TEXT, renderMetrics([{ name, declaredShards, status, backups }]));
  },
);

const ofAll = deploymentMonitorRoute(
  { id: "metrics", method: "get", path: "/metrics", summary: "Metrics of every store that has a status", responses },
  async (_call, { env, lifetime, grant }) => {
    const covered = [...orRefuse(declaredStores(env))].filter(([name]) => grant === "admin" || grant.store === name);
    const found = covered.map(async ([name, declared]) => {
      if ("kind" in declared) return omitted(name, declared);
      const [status, backups] = await Promise.all([
        statusFor(openStore(declared, env, lifetime), grant),
        backupStatus(env, declared),
      ]);
      return status.kind === "status"
        ? [{ name, declaredShards: declared.config.shards, status, backups }]
        : omitted(name, status);
    });
    return textAnswer(PROMETHEUS_TEXT, renderMetrics((await Promise.all(found)).flat()));
  },
);

export const METRICS_ROUTES: readonly Route[] = [ofStore, ofAll];

function omitted(store: string, { code }: Failure): [] {
  log("warn", "metrics_omitted", { store, code });
  return [];
}
