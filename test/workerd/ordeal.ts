import { setTimeout as sleep } from "node:timers/promises";
import { Watcher } from "./watcher.ts";

const CLIENTS_PER_WORKLOAD = 2;
const WRITES_PER_STAGE = 3;
const PATIENCE_MS = 45_000;

async function eventually(isDone) {
  const deadlineMs = Date.now() + PATIENCE_MS;
  while (!(await isDone())) {
    if (Date.now() > deadlineMs) return false;
    await sleep(25);
  }
  return true;
}

/**
 * Runs workloads, each with a watcher, through one upset after another. Every workload must get writes through
 * after each upset, so an upset must leave a quorum. Then it heals, and gives all that the checkers found wrong.
 */
export async function runOrdeal(store, workloads, upsets) {
  const watchers = workloads.map(({ prefix }) => new Watcher(store, prefix));
  const writes = workloads.map(() => 0);
  const anomalies = [];
  const step = async (client) => {
    const index = client % workloads.length;
    if (await workloads[index].step()) writes[index]++;
  };

  try {
    await store.underLoad(CLIENTS_PER_WORKLOAD * workloads.length, step, async () => {
      for (const [name, upset] of upsets) {
        await upset();
        const goals = writes.map((count) => count + WRITES_PER_STAGE);
        const stuck = () => workloads.filter((_, index) => writes[index] < goals[index]).map(({ prefix }) => prefix);
        if (!(await eventually(() => stuck().length === 0))) anomalies.push(`${stuck()} stuck after "${name}"`);
      }
      await store.drill("heal");
    });

    for (const [index, workload] of workloads.entries()) {
      anomalies.push(...(await workload.anomalies()));
      const ofWatcher = () => watchers[index].anomalies(workload.mayHold);
      if (!(await eventually(async () => (await ofWatcher()).length === 0))) anomalies.push(...(await ofWatcher()));
    }
    return anomalies;
  } finally {
    await Promise.all(watchers.map((watcher) => watcher.stop()));
  }
}
