import { textAnswer } from "../http/answer.ts";
import { orRefuse } from "../http/problem.ts";
import { log } from "../log.ts";
import { renderMetrics } from "../metrics.ts";
import { declaredStores, openStore } from "../stores.ts";
import { adminRoute, deploymentRoute, type Route } from "./route.ts";

const PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8";

const responses: Route["responses"] = {
  200: { description: "Prometheus text format.", content: { "text/plain": { schema: { type: "string" } } } },
};

const ofStore = adminRoute(
  { id: "storeMetrics", method: "get", path: "/v1/{store}/metrics", summary: "Metrics of one store", responses },
  async (_call, { declared, store }) => {
    const status = orRefuse(await store.status());
    return textAnswer(PROMETHEUS_TEXT, renderMetrics([{ name: declared.config.name, status }]));
  },
);

const ofAll = deploymentRoute(
  { id: "metrics", method: "get", path: "/metrics", summary: "Metrics of every store that has a status", responses },
  async (_call, { env, lifetime }) => {
    const found = Array.from(orRefuse(declaredStores(env)), async ([name, declared]) => {
      const status = "kind" in declared ? declared : await openStore(declared, env, lifetime).status();
      if (status.kind === "status") return [{ name, status }];
      log("warn", "metrics_omitted", { store: name, code: status.code });
      return [];
    });
    return textAnswer(PROMETHEUS_TEXT, renderMetrics((await Promise.all(found)).flat()));
  },
);

export const METRICS_ROUTES: readonly Route[] = [ofStore, ofAll];
