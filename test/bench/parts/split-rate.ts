import { OBJECT_CALLS_A_SECOND } from "../../../client/capacity.ts";
import { declare } from "../../simulation/declare.ts";
import type { World } from "../../simulation/world/world.ts";
import { THREE } from "../../workerd/deployment.ts";
import type { Part } from "../bench.ts";
import { figure, table, times } from "../figures.ts";
import { keyAt } from "../load/workloads.ts";
import { execute, GET, PUT, REGIONS, simulate } from "../subjects/simulated.ts";

const COUNTS = [1, 2, 4, 8];
const READS_A_WRITE = 3;

/** Enough to keep a shard's queues full across the longest round trip. */
const CLIENTS_A_SHARD = 200;
const WARM_UP_MS = 2000;
const RUN_MS = 3000;
const SPLIT_MS = 30_000;

/** One store, split again and again, on objects that each serve only so many calls a second. */
export const splitRate: Part = () =>
  simulate(async (world) => {
    queueAtNodes(world);
    const rates: number[] = [];
    for (const count of COUNTS) rates.push(await rateAfterSplit(world, count));
    return [
      `Simulated. Each object serves ${figure(OBJECT_CALLS_A_SECOND)} calls a second, and the rest wait their turn.`,
      table(
        ["Shards", "Operations a second", "To one shard"],
        rates.map((rate, index) => [figure(COUNTS[index]), figure(rate), times(rate / rates[0])]),
      ),
    ];
  });

function queueAtNodes(world: World): void {
  const freeAtMs = new Map<string, number>();
  world.network.obstruct(({ to, request, isReply }) => {
    if (request === null || isReply) return undefined;
    const { nowMs } = world.clock;
    const servedMs = Math.max(nowMs, freeAtMs.get(to.name) ?? nowMs) + 1000 / OBJECT_CALLS_A_SECOND;
    freeAtMs.set(to.name, servedMs);
    return servedMs - nowMs;
  });
}

async function rateAfterSplit(world: World, shards: number): Promise<number> {
  const { clock } = world;
  const routers = REGIONS.map((region) => world.addRouter(region, declare({ replicas: THREE, shards })));
  await routers[0].request((store) => store.check());
  await clock.sleep(SPLIT_MS);
  const status = await routers[0].request((store) => store.status());
  if (status?.kind !== "status" || status.shards.length !== shards) throw new Error("The split did not end.");

  const fromMs = clock.nowMs + WARM_UP_MS;
  const untilMs = fromMs + RUN_MS;
  let answered = 0;
  const client = async (_: unknown, index: number): Promise<void> => {
    for (let turn = 0; clock.nowMs < untilMs; turn++) {
      await execute(routers[index % routers.length], keyAt(index), turn % (1 + READS_A_WRITE) === 0 ? PUT : GET);
      if (clock.nowMs >= fromMs && clock.nowMs < untilMs) answered++;
    }
  };
  await Promise.all(Array.from({ length: CLIENTS_A_SHARD * shards }, client));
  return (1000 * answered) / RUN_MS;
}
