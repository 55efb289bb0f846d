import { parseArgs } from "node:util";
import { startCluster } from "../harness/cluster.ts";
import { Deployment, FIVE, THREE, times } from "./deployment.ts";
import { runOrdeal } from "./ordeal.ts";
import { bank, listAppend, pick, singleKeys, writeSkew } from "./workloads.ts";

// Runs workerd under random drills and process kills, and checks every history.
// Usage: node test/workerd/soak.ts [--minutes 30]

const UPSETS_PER_ROUND = 8;

/** Each survives the loss of any one region. */
const STORES = [
  { replicas: THREE },
  { replicas: THREE, spares: ["eeur"], replaceAfterSeconds: 1, shards: 2 },
  { replicas: FIVE, dynamic: true },
  { replicas: THREE, dynamic: true, mode: "register" },
  { rule: "grid", replicas: FIVE.slice(0, 4) },
  { rule: "robust", replicas: FIVE },
  { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur", "eeur"] },
  { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur", "eeur"], volatile: true },
];

/** Every upset starts from a healed store, so that no two add up to the loss of a quorum. */
function randomUpset(store, declared) {
  const region = pick([...declared.replicas, ...(declared.spares ?? [])]);
  const fault = pick(["down", "hang", "slow", "lossy", "restart", "wipe", "kill"]);
  const extras = { slow: { ms: pick([20, 100, 400]) }, lossy: { rate: pick([0.1, 0.3, 0.6]) } }[fault];
  const follow = pick(["nothing", "check", "cron"]);
  const upset = async () => {
    await store.drill("heal");
    await store.succeed("POST", "/check");
    await (fault === "kill" ? store.cluster.crash() : store.drill(fault, { region, ...extras }));
    if (follow === "check") await store.check();
    if (follow === "cron") await store.cluster.cron();
  };
  return [`${fault} in ${region} ${JSON.stringify(extras ?? {})}, then ${follow}`, upset];
}

async function runRound(declared) {
  const store = new Deployment(await startCluster({ stores: { default: declared } }));
  try {
    await store.check();
    const workloads =
      declared.mode === "register"
        ? [singleKeys(store, { consensus: false })]
        : await Promise.all([bank, writeSkew, listAppend, singleKeys].map((workload) => workload(store)));
    const upsets = times(UPSETS_PER_ROUND, () => randomUpset(store, declared));
    const anomalies = [...(await runOrdeal(store, workloads, upsets)), ...store.loggedErrors()];
    return anomalies.length === 0 ? [] : [...anomalies, "The upsets were:", ...upsets.map(([name]) => `  ${name}`)];
  } finally {
    await store.cluster.stop();
  }
}

const minutes = Number(parseArgs({ options: { minutes: { type: "string", default: "30" } } }).values.minutes);
if (!(minutes > 0)) throw new Error("--minutes takes a positive number.");

const startMs = Date.now();
const first = Math.floor(Math.random() * STORES.length);
for (let round = 0; Date.now() - startMs < minutes * 60_000; round++) {
  const declared = STORES[(first + round) % STORES.length];
  const report = await runRound(declared);
  const seconds = Math.round((Date.now() - startMs) / 1000);
  console.log(`${seconds} s, round ${round + 1}: ${report.length === 0 ? "ok" : "FAILED"} ${JSON.stringify(declared)}`);
  for (const line of report) console.log(line);
  if (report.length > 0) process.exitCode = 1;
}
