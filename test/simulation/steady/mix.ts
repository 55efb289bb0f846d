// The load that local reads are judged under, in the simulator and on workerd alike.

import type { Region } from "../../../protocol/epochs/regions.ts";
import { Random } from "../world/random.ts";

export const KEYS = 1000;
export const WRITE_SHARE = 0.05;

export interface Mix {
  readonly regions: readonly Region[];
  /** In each region. */
  readonly readsASecond: number;
  readonly writeShare: number;
  readonly seconds: number;
}

export interface Arrival {
  readonly atMs: number;
  readonly region: Region;
  readonly keyIndex: number;
  readonly isWrite: boolean;
}

export interface Served extends Arrival {
  readonly ms: number;
  readonly isLocal: boolean;
}

/** Poisson arrivals in order of time, the same for the same mix. */
export function arrivalsOf({ regions, readsASecond, writeShare, seconds }: Mix): Arrival[] {
  const random = new Random(1).fork();
  const gapMs = (1000 * (1 - writeShare)) / (readsASecond * regions.length);
  const arrivals: Arrival[] = [];
  for (let atMs = 0; atMs < 1000 * seconds; atMs += random.exponential(gapMs)) {
    const keyIndex = Math.floor(random.next() * KEYS);
    arrivals.push({ atMs, region: random.pick(regions), keyIndex, isWrite: random.chance(writeShare) });
  }
  return arrivals;
}

export const readsIn = (served: readonly Served[]): Served[] => served.filter(({ isWrite }) => !isWrite);
export const writesIn = (served: readonly Served[]): Served[] => served.filter(({ isWrite }) => isWrite);
export const timesOf = (served: readonly Served[]): number[] => served.map(({ ms }) => ms);

export function localShareOf(served: readonly Served[]): number {
  return served.filter(({ isLocal }) => isLocal).length / readsIn(served).length;
}

/** The longest write of each stretch in which writes took longer than `usualMs`. */
export function pausesIn(served: readonly Served[], usualMs: number): number[] {
  const pausesMs: number[] = [];
  let untilMs = Number.NEGATIVE_INFINITY;
  for (const { atMs, ms } of writesIn(served).filter(({ ms }) => ms > usualMs)) {
    pausesMs.push(Math.max(ms, atMs < untilMs ? (pausesMs.pop() as number) : 0));
    untilMs = Math.max(untilMs, atMs + ms);
  }
  return pausesMs;
}
