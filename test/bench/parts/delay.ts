import { THREE } from "../../workerd/deployment.ts";
import { type Part, withSubject } from "../bench.ts";
import { median, ms, table, target, times } from "../figures.ts";
import { drive, fill } from "../load/drive.ts";
import { keyAt } from "../load/workloads.ts";
import { startCoterie, WITH_DRILLS } from "../subjects/workers.ts";

const DELAY_MS = 100;
const SAMPLES_A_ROUND = 5;

const stores = { default: { replicas: THREE }, other: { replicas: THREE } };

export const delay: Part = ({ settings: { rounds } }) =>
  withSubject(startCoterie({ stores, vars: WITH_DRILLS }), async (coterie) => {
    const { cluster, admin } = coterie;
    const time = async (requests: number, next: (turn: number) => string): Promise<number[]> =>
      (await drive(coterie, { connections: 1, requests }, next)).orThrow().latenciesMs;
    await fill(coterie);
    await time(50, (turn) => (turn % 2 ? coterie.put(keyAt(turn)) : coterie.get(keyAt(turn))));
    for (const region of THREE) await admin.drill("slow", { region, ms: DELAY_MS });

    const samples = SAMPLES_A_ROUND * rounds;
    const read = await time(samples, (turn) => coterie.get(keyAt(turn)));
    const first = await time(samples, (turn) => coterie.put(`new-${turn}`));
    const repeat = (await time(samples + 1, () => coterie.put("repeated"))).slice(1);
    const cold: number[] = [];
    for (let round = 0; round < rounds; round++) {
      await coterie.quiet();
      await cluster.crash();
      // Another store warms the process, and a drill wakes each object, so that only the router knows nothing.
      await (await cluster.fetch("/v1/other/keys/k", { method: "PUT", body: "v" })).text();
      for (let turn = 0; turn < 20; turn++) await (await cluster.fetch("/v1/other/keys/k")).text();
      for (const region of THREE) await admin.drill("slow", { region, ms: DELAY_MS });
      cold.push(...(await time(1, () => coterie.get(keyAt(round)))));
    }

    const row = (title: string, latenciesMs: number[], most: number): string[] => {
      const ratio = median(latenciesMs) / DELAY_MS;
      return [title, ms(median(latenciesMs)), times(ratio), ...target(`${most}× at most`, ratio <= most)];
    };
    const rows = [
      row("Read", read, 1.2),
      row("Read by a cold router", cold, 1.2),
      row("Repeat write", repeat, 1.2),
      row("First write", first, 2.3),
    ];
    return [table([`With ${DELAY_MS} ms added`, "Median", "To the delay", "Target", "Met"], rows)];
  });
