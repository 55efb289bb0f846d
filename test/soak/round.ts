import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { times } from "../workerd/deployment.ts";
import { runOrdeal } from "../workerd/ordeal.ts";
import { backupAnomalies } from "./backup.ts";
import { canDouble, double } from "./growth.ts";
import { RecordedStore } from "./recorded-store.ts";
import { STORES } from "./stores.ts";
import { Timekeeper } from "./timekeeper.ts";
import { applyUpset, drawUpset, makeWhole, withGrowth } from "./upsets.ts";
import { workloadsFor } from "./workloads.ts";

const UPSETS_PER_ROUND = 4;

/** Clients act on a common beat, which keeps the load light and still makes them collide. */
const BEAT_MS = 800;

/** Runs one store's workloads through a few upsets, on keys of the round's own, and checks all that they saw. */
export async function runRound(untimed, name, number, random) {
  const { cluster, breaches } = new Timekeeper(untimed);
  const { localReads, replicas } = STORES[name];
  const scope = `round-${number}.`;
  const store = new RecordedStore(cluster, name, scope, localReads ? replicas : []);
  const upsets = times(UPSETS_PER_ROUND, () => drawUpset(random, STORES[name]));
  const growing = random.pick([...upsets.keys()]);
  if (canDouble(name)) upsets[growing] = withGrowth(upsets[growing], STORES[name]);
  const anomalies = [];
  try {
    await makeWhole(store);
    await keep(cluster, name, number);
    const workloads = (await workloadsFor(store, STORES[name])).map((workload) => paced(store, workload));
    const stages = upsets.map((upset) => [
      JSON.stringify(upset),
      () => applyUpset(store, upset, STORES[name], () => double(cluster, name)),
    ]);
    const backUp = async () => {
      await store.drill("heal");
      anomalies.push(...(await backupAnomalies(store, scope, keepsakes.get(name))));
    };
    stages.push(["a backup", backUp]);
    anomalies.push(...(await runOrdeal(store, workloads, stages)));
    await makeWhole(store);
    anomalies.push(...(await lostKeepsakes(cluster, name)));
    // The tombstones give later rounds something to purge.
    const keys = (await store.list()).map(({ key }) => store.unscoped(key));
    if (keys.length > 0) await store.batch(keys.map((key) => ({ op: "delete", key })));
  } catch (error) {
    anomalies.push(error.stack);
  }
  anomalies.push(...breaches, ...store.loggedErrors());
  return { store: name, number, upsets, anomalies, history: store.history, logs: cluster.logs.splice(0) };
}

function paced(store, workload) {
  return {
    ...workload,
    step: () => sleep(BEAT_MS - (Date.now() % BEAT_MS)).then(workload.step),
    mayHold: (key, value) => workload.mayHold(store.unscoped(key), value),
  };
}

/** By store: a key for each round, written once, that must outlast all later rounds. */
const keepsakes = new Map();

async function keep(cluster, name, number) {
  const value = `from round ${number}`;
  await new RecordedStore(cluster, name, "kept.").put(number, value);
  keepsakes.set(name, { ...keepsakes.get(name), [`kept.${number}`]: value });
}

async function lostKeepsakes(cluster, name) {
  const found = await new RecordedStore(cluster, name, "kept.").contents();
  return isDeepStrictEqual(found, keepsakes.get(name)) ? [] : [`earlier rounds' keys are now ${JSON.stringify(found)}`];
}
