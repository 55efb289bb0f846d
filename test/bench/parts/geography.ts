import type { Region } from "../../../protocol/epochs/regions.ts";
import type { Command } from "../../../protocol/values/operations.ts";
import { declare } from "../../simulation/declare.ts";
import { Random } from "../../simulation/world/random.ts";
import { THREE } from "../../workerd/deployment.ts";
import type { Part } from "../bench.ts";
import { figure, median, percentile, table } from "../figures.ts";
import { keyAt } from "../load/workloads.ts";
import { execute, GET, latency, PUT, REGIONS, ROUND_TRIPS_MS, simulate } from "../subjects/simulated.ts";

const SAMPLES_A_ROUND = 100;
const OBJECT = { name: "object", region: "enam" } as const;

const STORES = {
  "`voting`": { replicas: THREE },
  "`voting`, register mode": { replicas: THREE, mode: "register" },
  "`grid`, 2 × 2": { rule: "grid", replicas: [...THREE, "eeur"] },
  "`robust`": { rule: "robust", replicas: THREE },
  "`witness`": { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur"] },
};

/** In this order, on the same keys. */
const OPERATIONS = { "first write": PUT, "repeat write": PUT, read: GET };

export const geography: Part = async ({ settings: { rounds } }) => {
  const samples = SAMPLES_A_ROUND * rounds;
  const cell = (timesMs: number[]): string => [median(timesMs), percentile(timesMs, 0.99)].map(Math.round).join(" / ");
  const object = REGIONS.map((region) => objectTimes(region, samples));
  const rows = [[`One object in \`${OBJECT.region}\``, "any", ...object.map(cell)]];
  for (const [title, declaration] of Object.entries(STORES)) {
    const byRegion = await storeTimes(declaration, samples);
    Object.keys(OPERATIONS).forEach((operation, index) => {
      const cells = byRegion.map((byOperation, region) => {
        const wins = median(byOperation[index]) < 0.95 * median(object[region]);
        return wins ? `**${cell(byOperation[index])}**` : cell(byOperation[index]);
      });
      rows.push([title, operation, ...cells]);
    });
  }
  const matrix = REGIONS.map((region, index) => [region, ...ROUND_TRIPS_MS[index].map(figure)]);
  return [
    table(["Assumed round trip, ms", ...REGIONS], matrix),
    "Simulated. Median / p99 in ms, by the client's region. Bold: the median beats one object's by 5% or more.",
    table(["Store", "Operation", ...REGIONS], rows),
  ];
};

/** One round trip on the same network, and no time to serve. */
function objectTimes(region: Region, samples: number): number[] {
  const random = new Random(1);
  const client = { name: "client", region };
  return Array.from({ length: samples }, () => latency(client, OBJECT, random) + latency(OBJECT, client, random));
}

/** By region, and then by operation. */
function storeTimes(declaration: Record<string, unknown>, samples: number): Promise<number[][][]> {
  return simulate(async (world) => {
    const { clock } = world;
    const routers = REGIONS.map((region) => world.addRouter(region, declare(declaration)));
    await routers[0].request((store) => store.check());
    const client = async (router: (typeof routers)[0]): Promise<number[][]> => {
      const time = async (key: string, command: Command): Promise<number> => {
        const startMs = clock.nowMs;
        await execute(router, `${router.region}-${key}`, command);
        return clock.nowMs - startMs;
      };
      // The router learns the epoch and how far each replica is.
      for (let turn = 0; turn < 5; turn++) await time("warm", PUT);
      const byOperation: number[][] = [];
      for (const command of Object.values(OPERATIONS)) {
        const timesMs: number[] = [];
        for (let index = 0; index < samples; index++) timesMs.push(await time(keyAt(index), command));
        byOperation.push(timesMs);
      }
      return byOperation;
    };
    return Promise.all(routers.map(client));
  });
}
