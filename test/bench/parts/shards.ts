import { declare } from "../../simulation/declare.ts";
import { THREE } from "../../workerd/deployment.ts";
import type { Part } from "../bench.ts";
import { figure, table } from "../figures.ts";
import { keyAt } from "../load/workloads.ts";
import { execute, GET, PUT, REGIONS, simulate } from "../subjects/simulated.ts";

const SHARDS = [1, 2, 4, 8, 16, 32, 64];
const KEYS_A_ROUND = 500;
const READS_A_WRITE = 3;
const CLIENTS = 96;
const LAST_PROPAGATION_MS = 10_000;

export const shards: Part = async ({ settings: { rounds } }) => {
  const keys = KEYS_A_ROUND * rounds;
  const operations = keys * (1 + READS_A_WRITE);
  const rows: string[][] = [];
  for (const count of SHARDS) {
    const calls = await callsByReplica(count, keys);
    const each = (of: "all" | "fromRouters"): number[] => calls.map((node) => (1000 * node[of]) / operations);
    const mean = each("all").reduce((sum, share) => sum + share, 0) / calls.length;
    rows.push([count, calls.length, Math.max(...each("fromRouters")), Math.max(...each("all")), mean].map(figure));
  }
  return [
    `Simulated. Calls that a replica receives for each 1,000 operations, out of ${figure(operations)}. ` +
      "One object receives 1,000.",
    table(["Shards", "Replicas", "Busiest, from routers", "Busiest, with background work", "Mean, with it"], rows),
  ];
};

function callsByReplica(count: number, keys: number): Promise<{ all: number; fromRouters: number }[]> {
  return simulate(async (world) => {
    const routers = REGIONS.map((region) => world.addRouter(region, declare({ replicas: THREE, shards: count })));
    await routers[0].request((store) => store.check());
    const calls = new Map<string, { all: number; fromRouters: number }>();
    world.observe({
      arrived({ from, to }) {
        if (to.role !== "replica") return;
        const { all, fromRouters } = calls.get(to.name) ?? { all: 0, fromRouters: 0 };
        calls.set(to.name, { all: all + 1, fromRouters: fromRouters + Number(!world.nodes.has(from.name)) });
      },
    });
    const client = async (_: unknown, first: number): Promise<void> => {
      const router = routers[first % routers.length];
      for (let index = first; index < keys; index += CLIENTS) {
        await execute(router, keyAt(index), PUT);
        for (let read = 0; read < READS_A_WRITE; read++) await execute(router, keyAt(index), GET);
      }
    };
    await Promise.all(Array.from({ length: CLIENTS }, client));
    await world.clock.sleep(LAST_PROPAGATION_MS);
    return [...calls.values()];
  });
}
