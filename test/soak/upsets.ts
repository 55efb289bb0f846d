import { setTimeout as sleep } from "node:timers/promises";
import { TUNING } from "../../protocol/network/tuning.ts";

const FAULTS = ["down", "hang", "slow", "lossy", "restart", "wipe"];
const MOST_CHECKS = 30;

/** Outlasts a coordinator's longest wait for a call. Until then, a check may drop a replica for a fault that is over. */
const LATE_DROP_MS = 5 * TUNING.pollTimeoutMs;

/** What follows a fault while it is still in force. */
const SEQUELS = {
  nothing: () => {},
  check: (store) => store.check(),
  // Cron acts only on a node that it has missed twice.
  async cron({ cluster }) {
    await cluster.cron();
    await sleep(TUNING.blipMs);
    await cluster.cron();
  },
  // Often lands inside the epoch change.
  kill: (store, afterMs) =>
    Promise.all([store.attempt("POST", "/check"), sleep(afterMs).then(() => store.cluster.crash())]),
};

export function drawUpset(random, { replicas, spares = [], volatile }) {
  const sequel = random.pick(Object.keys(SEQUELS));
  const afterMs = Math.round(random.spread(5, 1500));
  // A kill empties every volatile witness, which is all the loss that such a store can take at once.
  if (sequel === "kill" && (volatile || random.chance(0.3))) return { sequel, afterMs };
  const fault = random.pick(FAULTS);
  const degree = { slow: { ms: random.pick([20, 100, 400]) }, lossy: { rate: random.pick([0.1, 0.3, 0.6]) } }[fault];
  const region = random.pick([...replicas, ...replicas, ...spares]);
  return { fault, target: { region, ...degree }, sequel, afterMs };
}

/** The upset, just after a deploy of more shards. That empties volatile witnesses, which is loss enough. */
export function withGrowth(upset, { volatile }) {
  const { sequel, afterMs } = upset;
  return { ...(volatile ? { sequel, afterMs } : upset), grows: true };
}

function losesState({ fault, sequel, grows }, { volatile }) {
  return fault === "wipe" || (volatile && (fault === "restart" || sequel === "kill" || grows));
}

/** Starts from a whole store, so that no wipe adds to an earlier fault and takes the quorum for good. */
export async function applyUpset(store, upset, declaration, grow) {
  const { fault, target, sequel, afterMs, grows } = upset;
  await makeWhole(store);
  if (losesState(upset, declaration)) await sleep(LATE_DROP_MS).then(() => makeWhole(store));
  if (grows) await grow();
  if (fault !== undefined) await store.drill(fault, target);
  await SEQUELS[sequel](store, afterMs);
}

export async function makeWhole(store) {
  await store.drill("heal");
  const isWhole = ({ available, tolerates, nodes }) => available && tolerates > 0 && nodes.every((node) => node.member);
  for (let checks = 0; checks < MOST_CHECKS; checks++) {
    const { shards, split } = (await store.succeed("POST", "/check")).json;
    if (split === undefined && shards.every(isWhole)) return;
    await sleep(500);
  }
  throw new Error(`The store was not whole after ${MOST_CHECKS} checks`);
}
