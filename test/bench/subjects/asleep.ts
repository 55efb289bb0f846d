import { pendingAlarms, totalUsage } from "../../harness/usage.ts";
import { until } from "../until.ts";
import type { Coterie } from "./workers.ts";

/** A replica may wait on a timer in memory, which nothing outside can see, before it sets an alarm. This is longer. */
const STILL_MS = 2500;

/** Resolves once no node has anything left to do. The cluster must be metered. */
export function asleep({ cluster }: Coterie): Promise<void> {
  let last = "";
  let sinceMs = 0;
  return until("the counters stand still and no alarm is set", async () => {
    // Alarms are looked at first, so one that has just rung shows in the counters.
    const isDone = performance.now() - sinceMs >= STILL_MS && (await pendingAlarms(cluster)).length === 0;
    const counters = JSON.stringify(await totalUsage(cluster));
    if (counters === last) return isDone;
    last = counters;
    sinceMs = performance.now();
    return false;
  });
}
