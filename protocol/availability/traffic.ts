import type { StoreConfig } from "../config.ts";
import { arrange } from "../quorums/grid.ts";
import { quorumRule, shapeFor } from "../quorums/shape.ts";
import { numbered } from "./shipped-scheme.ts";

/** The chance that one replica is in a read quorum, and that it is sent a write's accept. */
export interface Share {
  readonly asked: number;
  readonly accepts: number;
}

/** Each replica's share at full strength, when every replica is nearest to as many clients as any other. */
export function trafficShares(config: StoreConfig): Share[] {
  const replicas = numbered(config.replicas.length);
  const shape = shapeFor(config, replicas.map(Number));
  if (shape.kind === "grid") {
    return arrange(replicas, shape.columns).flatMap((column) =>
      column.map(() => ({ asked: 1 / column.length, accepts: 1 / shape.columns })),
    );
  }
  const rule = quorumRule(shape, replicas, []);
  const quorums = replicas.map((_, nearest) =>
    rule.pickRead([...replicas.slice(nearest), ...replicas.slice(0, nearest)], () => 0),
  );
  return replicas.map((name) => ({
    asked: quorums.filter((quorum) => quorum?.includes(name)).length / quorums.length,
    accepts: 1,
  }));
}

/** The share of operations that reach the busiest replica. A write reaches it if either round does. */
export function busiestLoad(shares: readonly Share[], readShare: number): number {
  const loadOf = ({ asked, accepts }: Share): number =>
    readShare * asked + (1 - readShare) * (accepts + (1 - accepts) * asked);
  return Math.max(...shares.map(loadOf));
}
