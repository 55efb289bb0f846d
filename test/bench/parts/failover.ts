import { type Part, withSubject } from "../bench.ts";
import { median, ms, table, target } from "../figures.ts";
import { drive, fill } from "../load/drive.ts";
import { keyAt } from "../load/workloads.ts";
import { startCoterie, WITH_DRILLS } from "../subjects/workers.ts";

const MOST_MS = 1500;
const REGIONS = ["enam", "wnam"];

const stores = { default: { rule: "witness", replicas: REGIONS, spares: ["weur"] } };

/** The one write that meets a lost region under the witness rule, and has the epoch changed before it can go on. */
export const failover: Part = async ({ settings: { rounds } }) => {
  const time = (fault: string, region: string): Promise<number> =>
    withSubject(startCoterie({ stores, vars: WITH_DRILLS }), async (coterie) => {
      await fill(coterie);
      await coterie.admin.drill(fault, { region });
      const tally = await drive(coterie, { connections: 1, requests: 1 }, () => coterie.put(keyAt(0)));
      return tally.orThrow().latenciesMs[0];
    });
  const rows: string[][] = [];
  for (const fault of ["down", "hang"]) {
    const timesMs: number[] = [];
    for (let round = 0; round < rounds; round++) timesMs.push(await time(fault, REGIONS[round % REGIONS.length]));
    const slowestMs = Math.max(...timesMs);
    rows.push([
      `\`${fault}\``,
      ms(median(timesMs)),
      ms(slowestMs),
      ...target(`${ms(MOST_MS)} at most`, slowestMs <= MOST_MS),
    ]);
  }
  return [table(["The region's fault", "Median", "Slowest", "Target", "Met"], rows)];
};
