import { numbered } from "../../../planner/shipped-scheme.ts";
import { quorumRule, type Shape } from "../../../protocol/epochs/quorums/shape.ts";
import type { QueueingStudy } from "../../../scripts/papers/studies.ts";
import { type QueueingResult, QueueingSystem } from "./system.ts";

const voters = (nodes: number, read: number): [number, Shape] => [
  nodes,
  { kind: "voting", votes: Array(nodes).fill(1), read, write: nodes + 1 - read },
];

/** The five systems of the grid paper's Figure 5. */
const SYSTEMS = {
  "1 node": voters(1, 1),
  "10 voters": voters(10, 4),
  "20 voters": voters(20, 5),
  "30 voters": voters(30, 6),
  "6×5 grid": [30, { kind: "grid", columns: 5 }] as [number, Shape],
};

type SystemName = keyof typeof SYSTEMS;

const SEED = 1;
const LIMIT_SECONDS = 5;
const TRANSACTIONS = 4000;

export function simulate(name: SystemName, perSecond: number, transactions: number): Promise<QueueingResult> {
  const [nodes, shape] = SYSTEMS[name];
  const names = numbered(nodes);
  return new QueueingSystem(quorumRule(shape, names, []), names, SEED).run(perSecond, transactions);
}

/** Raises the load by half a transaction a second until the mean response time passes the limit. */
export async function queueingStudy(): Promise<QueueingStudy> {
  const systems: QueueingStudy["systems"] = [];
  for (const name of Object.keys(SYSTEMS) as SystemName[]) {
    const responseAt = async (perSecond: number): Promise<number> =>
      (await simulate(name, perSecond, TRANSACTIONS)).responseSeconds ?? Infinity;
    const points: [number, number][] = [];
    let [carried, tooMuch] = [0, Infinity];
    while (tooMuch - carried > 0.1) {
      const perSecond = Math.min(carried + 0.5, (carried + tooMuch) / 2);
      const seconds = await responseAt(perSecond);
      if (seconds > LIMIT_SECONDS) tooMuch = perSecond;
      else {
        carried = perSecond;
        points.push([perSecond, seconds]);
      }
    }
    const { diskSecondsEach } = await simulate(name, 0.5, TRANSACTIONS);
    systems.push({ name, points, capacity: carried, diskBound: SYSTEMS[name][0] / diskSecondsEach });
  }
  return { transactions: TRANSACTIONS, limitSeconds: LIMIT_SECONDS, systems };
}
