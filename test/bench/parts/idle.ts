import { totalUsage } from "../../harness/usage.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, table, target } from "../figures.ts";
import { fill } from "../load/drive.ts";
import { asleep } from "../subjects/asleep.ts";
import { startCoterie } from "../subjects/workers.ts";

const CRONS_A_DAY = 1440;
const MOST_OF_FREE_PLAN = 0.15;

export const idle: Part = () =>
  withSubject(startCoterie({ metered: true }), async (coterie) => {
    await fill(coterie);
    await coterie.cluster.cron();
    await asleep(coterie);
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
