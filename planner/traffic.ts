import type { StoreConfig } from "../protocol/epochs/config.ts";
import { arrange } from "../protocol/epochs/quorums/grid.ts";
import { quorumRule, shapeFor } from "../protocol/epochs/quorums/shape.ts";
import { numbered } from "./shipped-scheme.ts";

/** The chance that one replica is in a read quorum, is sent a write's accept, and is in the quorum that wins it. */
export interface Share {
  readonly asked: number;
  readonly accepts: number;
  readonly settles: number;
}

/** Each replica's share at full strength, when every replica is nearest to as many clients as any other. */
export function trafficShares(config: StoreConfig): Share[] {
  const replicas = numbered(config.replicas.length);
  const shape = shapeFor(config, replicas.map(Number));
  if (shape.kind === "grid") {
    return arrange(replicas, shape.columns).flatMap((column) =>
      column.map(() => ({ asked: 1 / column.length, accepts: 1 / shape.columns, settles: 1 / shape.columns })),
    );
  }
  const rule = quorumRule(shape, replicas, []);
  const orders = replicas.map((_, nearest) => [...replicas.slice(nearest), ...replicas.slice(0, nearest)]);
  const reads = orders.map((order) => rule.pickRead(order, () => 0));
  const writes = orders.map((order) => rule.pickWrite(order, () => 0));
  const chance = (quorums: readonly (string[] | null)[], name: string): number =>
    quorums.filter((quorum) => quorum?.includes(name)).length / quorums.length;
  return replicas.map((name) => ({ asked: chance(reads, name), accepts: 1, settles: chance(writes, name) }));
}

/** The share of operations that reach the busiest replica. A write reaches it if either round does. */
export function busiestLoad(shares: readonly Share[], readShare: number, localShare = 0): number {
  const loadOf = ({ asked, accepts }: Share): number =>
    readShare * (localShare / shares.length + (1 - localShare) * asked) +
    (1 - readShare) * (accepts + (1 - accepts) * asked);
  return Math.max(...shares.map(loadOf));
}
