import type { ShardStatus } from "./api.ts";

/** Cloudflare's soft limit for one Durable Object. */
export const OBJECT_CALLS_A_SECOND = 1000;

/** A shard nears a limit at this share of it, which leaves room to split. */
export const NEAR_SHARE = 0.8;

/** A status, and when it was taken. */
export interface Sample {
  readonly atMs: number;
  readonly shards: readonly ShardStatus[];
}

export interface CallRate {
  readonly node: string;
  readonly callsASecond: number;
}

/** A node only counts its calls, so a rate takes two samples. One that restarted between them is missed or reads low. */
export function busiestNode(earlier: Sample, later: Sample): CallRate | null {
  const seconds = (later.atMs - earlier.atMs) / 1000;
  const nodesOf = ({ shards }: Sample) => shards.flatMap(({ nodes }) => nodes);
  const before = new Map(nodesOf(earlier).map(({ name, calls }) => [name, calls]));
  const rates = nodesOf(later).flatMap(({ name, calls }) => {
    const from = before.get(name) ?? null;
    if (seconds <= 0 || from === null || calls === null || calls < from) return [];
    return { node: name, callsASecond: Math.round((calls - from) / seconds) };
  });
  return rates.sort((a, b) => b.callsASecond - a.callsASecond)[0] ?? null;
}

export function rateWarnings(busiest: CallRate | null): string[] {
  if (busiest === null || busiest.callsASecond < NEAR_SHARE * OBJECT_CALLS_A_SECOND) return [];
  return [
    `${busiest.node} serves ${busiest.callsASecond} calls a second, and an object can take about ` +
      `${OBJECT_CALLS_A_SECOND}. Multiply "shards", unless the calls are for a few keys.`,
  ];
}
