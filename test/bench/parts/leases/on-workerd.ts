import { setTimeout as sleep } from "node:timers/promises";
import { priceOf } from "../../../../planner/prices.ts";
import { totalUsage, usageOf } from "../../../harness/usage.ts";
import { FAILING } from "../../../simulation/steady/holder-faults.ts";
import { type Arrival, arrivalsOf, pausesIn, readsIn, timesOf } from "../../../simulation/steady/mix.ts";
import { TRIP_MS } from "../../../simulation/steady/mixed-run.ts";
import { type Part, withSubject } from "../../bench.ts";
import { median, table, target } from "../../figures.ts";
import { fill } from "../../load/drive.ts";
import { sendPaced } from "../../load/paced.ts";
import { asleep } from "../../subjects/asleep.ts";
import { type Coterie, startCoterie, startSingleObject, WITH_DRILLS } from "../../subjects/workers.ts";
import { CONDITIONS, HEAD, LEASE_MS, LEASED, lossRow, PLAIN, STEADY, steadyRows, UNPAUSED_MS } from "./goals.ts";

const vars = { COTERIE_DISTANCES: String(TRIP_MS) };

/** Taking the leases and letting them lapse is paid for once, so a short run would overstate the price. */
const SECONDS_A_ROUND = 10;

const LOSS_BEGINS_MS = 3000;

/** Outlasts the time for which a router avoids a replica that has failed, so that a second pause would show. */
const LOSS_SECONDS = 15;

export const leases: Part = async ({ settings: { seconds, rounds } }) => {
  const arrivals = arrivalsOf({ ...STEADY, seconds: SECONDS_A_ROUND * seconds * rounds });
  const objectMs = await withSubject(startSingleObject({ vars }), async (object) => {
    await fill(object);
    return median(timesOf(readsIn(await sendPaced(object, arrivals.slice(0, 1000)))));
  });
  const stores = { default: LEASED };
  const rows = await withSubject(startCoterie({ stores, vars, metered: true }), async (coterie) => {
    await fill(coterie);
    // This also warms the routers and the compiler.
    await use(coterie, arrivals.slice(0, 1000));
    const writes = await use(
      coterie,
      arrivals.filter(({ isWrite }) => isWrite),
    );
    const { served, ...both } = await use(coterie, arrivals);
    const added = (what: keyof typeof both): number => (both[what] - writes[what]) / readsIn(served).length;
    const each = { calls: added("calls"), rowsRead: added("rowsRead"), rowsWritten: added("rowsWritten") };
    return [...steadyRows({ served, objectMs, calls: each.calls, dollars: priceOf(each) }), await idleRow(coterie)];
  });
  for (const [fault, how] of Object.entries({ down: "down", hang: "hung" }))
    rows.push(lossRow(how, await pauses(fault)));
  return [
    `On workerd, with ${CONDITIONS} Reads are charged with all that they add to the same writes alone.`,
    table(HEAD, rows),
  ];
};

/** Calls are as status counts them: one for each message, even if it shares a call, and none for a write's notices. */
async function use(coterie: Coterie, arrivals: readonly Arrival[]) {
  const { cluster, admin } = coterie;
  const callsSoFar = async (): Promise<number> =>
    (await admin.status()).nodes.reduce((sum, { calls }) => sum + calls, 0);
  await cluster.cron();
  const [before, usedBefore] = [await callsSoFar(), await totalUsage(cluster)];
  const served = await sendPaced(coterie, arrivals);
  await asleep(coterie);
  const { rowsRead, rowsWritten } = await totalUsage(cluster);
  return {
    served,
    calls: (await callsSoFar()) - before,
    rowsRead: rowsRead - usedBefore.rowsRead,
    rowsWritten: rowsWritten - usedBefore.rowsWritten,
  };
}

/** What a store that has held leases uses beyond one that has none, while it rests and in a cold cron run. */
async function idleRow(leased: Coterie): Promise<string[]> {
  const idleUse = async (coterie: Coterie): Promise<number[]> => {
    const { cluster } = coterie;
    await cluster.cron();
    await asleep(coterie);
    const resting = await usageOf(cluster, () => sleep(2 * LEASE_MS));
    await cluster.crash();
    await cluster.cron();
    const woken = await totalUsage(cluster);
    return (["calls", "alarms", "rowsWritten", "rowsRead"] as const).map((what) => resting[what] + woken[what]);
  };
  const plain = await withSubject(
    startCoterie({ stores: { default: PLAIN }, vars, metered: true }),
    async (coterie) => {
      await fill(coterie);
      return idleUse(coterie);
    },
  );
  const added = (await idleUse(leased)).map((used, index) => used - plain[index]);
  return [
    "Idle: more calls, alarms, rows written, rows read",
    added.join(", "),
    ...target(
      "none",
      added.every((count) => count <= 0),
    ),
  ];
}

/** The callers in the lost region go with it. */
function pauses(fault: string): Promise<number[]> {
  const options = { stores: { default: LEASED }, vars: { ...vars, ...WITH_DRILLS } };
  return withSubject(startCoterie(options), async (coterie) => {
    await fill(coterie);
    const arrivals = arrivalsOf({ ...STEADY, seconds: LOSS_SECONDS }).filter(
      ({ region, atMs }) => region !== FAILING || atMs < LOSS_BEGINS_MS,
    );
    const loss = sleep(LOSS_BEGINS_MS).then(() => coterie.admin.drill(fault, { region: FAILING }));
    const [served] = await Promise.all([sendPaced(coterie, arrivals), loss]);
    return pausesIn(served, UNPAUSED_MS);
  });
}
