import { setTimeout as sleep } from "node:timers/promises";
import { PRICES } from "../../../planner/cost.ts";
import { TUNING } from "../../../protocol/network/tuning.ts";
import { pendingAlarms, totalUsage, usageOf } from "../../harness/usage.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, table, target } from "../figures.ts";
import { drive, fill } from "../load/drive.ts";
import { CONNECTIONS, keyAt, requestsOf, WORKLOADS } from "../load/workloads.ts";
import { type Coterie, startCoterie } from "../subjects/workers.ts";
import { until } from "../until.ts";

const BILLED = ["calls", "rowsRead", "rowsWritten"] as const;
const MOST_CALLS_A_READ = 2;
const MOST_DOLLARS_A_MILLION_WRITES = 10;
const CRONS_A_DAY = 1440;
const MOST_OF_FREE_PLAN = 0.15;

/** Resolves once no node has anything left to do. The cluster must be metered. */
async function asleep({ cluster }: Coterie): Promise<void> {
  await sleep(4 * TUNING.settleDelayMs);
  await until("no alarm is set", async () => (await pendingAlarms(cluster)).length === 0);
}

async function filled(coterie: Coterie): Promise<void> {
  await fill(coterie);
  await coterie.cluster.cron();
  await asleep(coterie);
}

export const cost: Part = ({ settings: { seconds, rounds } }) =>
  withSubject(startCoterie({ metered: true }), async (coterie) => {
    await filled(coterie);
    const load = { seconds: seconds * rounds };
    const lone = { requests: 1 };
    const cases = [
      { title: "Read, under load", isRead: true, limits: load, next: requestsOf("read", coterie) },
      { title: "Read, alone", isRead: true, limits: lone, next: () => coterie.get(keyAt(0)) },
      { title: "Write, under load", limits: load, next: requestsOf("write", coterie) },
      { title: "First write, under load", limits: load, next: (turn: number) => coterie.put(`new-${turn}`) },
      { title: "First write, alone", limits: lone, next: () => coterie.put("lone") },
      { title: "Repeat write, alone", limits: lone, next: () => coterie.put("lone") },
      { title: "Increment of a hot key", limits: load, next: requestsOf("hot", coterie) },
      {
        title: "Key in a batch of 100",
        limits: { requests: 2 * CONNECTIONS },
        next: requestsOf("batch", coterie),
        perRequest: WORKLOADS.batch.operations,
      },
    ];

    const rows: string[][] = [];
    for (const { title, isRead, limits, next, perRequest = 1 } of cases) {
      // As in a deployment, cron keeps traffic from having to ask for checks. The idle part counts its share.
      await coterie.cluster.cron();
      let operations = 0;
      const used = await usageOf(coterie.cluster, async () => {
        operations = (await drive(coterie, limits, next)).orThrow().latenciesMs.length * perRequest;
        await asleep(coterie);
      });
      const each = BILLED.map((what) => (used[what] + (what === "calls" ? used.alarms : 0)) / operations);
      const dollars = each.reduce((sum, count, index) => sum + count * PRICES[BILLED[index]], 0);
      const verdict = isRead
        ? target(`${MOST_CALLS_A_READ} calls`, Number(figure(each[0])) <= MOST_CALLS_A_READ)
        : target(`$${MOST_DOLLARS_A_MILLION_WRITES} at most`, dollars <= MOST_DOLLARS_A_MILLION_WRITES);
      rows.push([title, ...each.map(figure), `$${dollars.toFixed(2)}`, ...verdict]);
    }
    return [table(["Operation", "Calls", "Rows read", "Rows written", "A million", "Target", "Met"], rows)];
  });

export const idle: Part = () =>
  withSubject(startCoterie({ metered: true }), async (coterie) => {
    await filled(coterie);
    // From one minute to the next, every object and router has lost its memory.
    await coterie.cluster.crash();
    await coterie.cluster.cron();
    await asleep(coterie);
    const { calls, alarms, rowsRead, rowsWritten } = await totalUsage(coterie.cluster);
    const row = (title: string, aMinute: number, free: number): string[] => {
      const share = (aMinute * CRONS_A_DAY) / free;
      const verdict = target(`under ${100 * MOST_OF_FREE_PLAN}%`, share < MOST_OF_FREE_PLAN);
      return [title, figure(aMinute * CRONS_A_DAY), figure(free), `${figure(100 * share)}%`, ...verdict];
    };
    const rows = [
      row("Calls", calls + alarms, 100_000),
      row("Rows written", rowsWritten, 100_000),
      row("Rows read", rowsRead, 5_000_000),
    ];
    return [table(["Idle", "A day", "Free plan", "Share", "Target", "Met"], rows)];
  });
