import type { Region } from "../../../../protocol/epochs/regions.ts";
import {
  localShareOf,
  type Mix,
  readsIn,
  type Served,
  timesOf,
  WRITE_SHARE,
  writesIn,
} from "../../../simulation/steady/mix.ts";
import { TRIP_MS } from "../../../simulation/steady/mixed-run.ts";
import { figure, median, ms, NO_TARGET, percentile, target, times } from "../../figures.ts";

export const REGIONS: readonly Region[] = ["enam", "wnam", "weur"];
export const LEASE_MS = 1500;
export const PLAIN = { replicas: REGIONS };
export const LEASED = { ...PLAIN, localReads: true, leaseMs: LEASE_MS };
export const STEADY: Omit<Mix, "seconds"> = { regions: REGIONS, readsASecond: 100, writeShare: WRITE_SHARE };

/** The first reads find no lease. They are not part of the steady state. */
export const WARM_MS = 1000;

/** Beside a lost replica a write takes two trips, and more if it meets a rival. One that takes longer was paused. */
export const UNPAUSED_MS = 7 * TRIP_MS;

const LONGEST_PAUSE_MS = LEASE_MS + 500;

export const HEAD = ["", "Measured", "Target", "Met"];

export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

export const CONDITIONS =
  `${TRIP_MS} ms between regions, ${STEADY.readsASecond} reads a second in each of ${REGIONS.length}, ` +
  `${100 * WRITE_SHARE}% writes over 1,000 keys, and leases of ${ms(LEASE_MS)}.`;

interface Steady {
  readonly served: readonly Served[];
  readonly objectMs: number;
  /** For each read. */
  readonly calls: number;
  /** For a million. */
  readonly dollars: number;
}

export function steadyRows({ served: all, objectMs, calls, dollars }: Steady): string[][] {
  const served = all.filter(({ atMs }) => atMs >= WARM_MS);
  const [readsMs, writesMs] = [readsIn, writesIn].map((kind) => timesOf(kind(served)));
  const [share, readMs, writeMs] = [localShareOf(served), median(readsMs), median(writesMs)];
  return [
    ["Reads answered locally", percent(share), ...target("95% at least", share >= 0.95)],
    [
      "Median read, to one object's",
      `${times(readMs / objectMs)} (${ms(readMs)} to ${ms(objectMs)})`,
      ...target("0.1× at most", readMs <= objectMs / 10),
    ],
    ["Calls for each read, renewals included", calls.toFixed(3), ...target("1.05 at most", calls <= 1.05)],
    ["Price of a million reads", `$${dollars.toFixed(3)}`, ...target("$0.16 at most", dollars <= 0.16)],
    [
      "Median write, all holders up",
      ms(writeMs),
      ...target(`${ms(1.25 * TRIP_MS)} at most`, writeMs <= 1.25 * TRIP_MS),
    ],
    [
      "p99 of reads, and of writes",
      [readsMs, writesMs].map((each) => ms(percentile(each, 0.99))).join(", "),
      ...NO_TARGET,
    ],
  ];
}

export const pausesCell = (pausesMs: readonly number[]): string =>
  pausesMs.length === 0 ? "none" : `${figure(pausesMs.length)}, the longest ${ms(Math.max(...pausesMs))}`;

export function lossRow(how: string, pausesMs: readonly number[]): string[] {
  const isMet = pausesMs.length <= 1 && pausesMs.every((pauseMs) => pauseMs <= LONGEST_PAUSE_MS);
  return [
    `Pauses of writes, a holder ${how}`,
    pausesCell(pausesMs),
    ...target(`one, of ${ms(LONGEST_PAUSE_MS)} at most`, isMet),
  ];
}
