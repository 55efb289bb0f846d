import type { Region } from "../../../protocol/epochs/regions.ts";
import type { Command } from "../../../protocol/values/operations.ts";
import type { Latency, Place } from "../../simulation/world/network.ts";
import type { SimRouter } from "../../simulation/world/sim-router.ts";
import { World } from "../../simulation/world/world.ts";
import { VALUE } from "../load/workloads.ts";

export const REGIONS: readonly Region[] = ["enam", "wnam", "weur", "eeur", "apac", "oc"];

/** Round trips in the order of `REGIONS`. They are assumed, not measured. */
export const ROUND_TRIPS_MS = [
  [4, 65, 80, 105, 215, 200],
  [65, 4, 140, 165, 165, 145],
  [80, 140, 4, 28, 165, 265],
  [105, 165, 28, 4, 175, 285],
  [215, 165, 165, 175, 4, 95],
  [200, 145, 265, 285, 95, 4],
];

/** Each message is later by an exponential draw whose mean is this share of its delay. */
const JITTER = 0.05;

/** A founder asks every region whether the store exists. Those outside the table count as its last. */
const rowOf = ({ region }: Place): number => (REGIONS.includes(region) ? REGIONS.indexOf(region) : REGIONS.length - 1);

export const latency: Latency = (from, to, random) =>
  (ROUND_TRIPS_MS[rowOf(from)][rowOf(to)] / 2) * (1 + random.exponential(JITTER));

export const GET: Command = { kind: "get" };
export const PUT: Command = { kind: "put", value: new TextEncoder().encode(VALUE), contentType: "text/plain" };

/** Runs `work` on the virtual clock of a new world. */
export async function simulate<T>(work: (world: World) => Promise<T>): Promise<T> {
  const world = new World({ latency });
  try {
    return await world.clock.finish(work(world));
  } finally {
    world.close();
  }
}

export async function execute(router: SimRouter, key: string, command: Command): Promise<void> {
  const results = await router.request((store) => store.execute([{ key, command }]));
  const kind = results?.[0].kind;
  if (kind !== "found" && kind !== "written") throw new Error(`A simulated request gave ${JSON.stringify(results)}.`);
}
