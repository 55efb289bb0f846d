import type { Retention } from "./retention.ts";
import type { Sample } from "./run.ts";
import { COUNTERS, DELETES_A_SECOND, EXPIRIES_A_SECOND, TRANSACTIONS_A_SECOND, TTL_MS } from "./traffic.ts";

/** How far clean-up may be behind what is due. */
const LAG_MS = 5000;

/** A figure that grows steadily from nought is half as high again in the last third as in the second. */
const MOST_GROWTH = 1.15;
const LATENESS_NOISE_MS = 1000;

/** Says which figures are still growing, or are higher than the retention explains. */
export function judgeSteady({ tuning, cronEveryMs }: Retention, samples: readonly Sample[]): string[] {
  const garbageASecond = TRANSACTIONS_A_SECOND + EXPIRIES_A_SECOND + DELETES_A_SECOND;
  const records = (TRANSACTIONS_A_SECOND * (tuning.clientReceiptMs + LAG_MS)) / 1000;
  const tombstones = (garbageASecond * (tuning.clientReceiptMs + tuning.purgeEveryMs + cronEveryMs + LAG_MS)) / 1000;
  const live = COUNTERS + (EXPIRIES_A_SECOND * (TTL_MS + LAG_MS)) / 1000;
  const bounds = { rows: live + records + tombstones, tombstones, records, latenessMs: LAG_MS };

  const third = samples.length / 3;
  const faults = (Object.keys(bounds) as (keyof typeof bounds)[]).flatMap((figure) => {
    const [before, last] = [1, 2].map((nth) =>
      Math.max(...samples.slice(nth * third, (nth + 1) * third).map((sample) => sample[figure])),
    );
    const noise = figure === "latenessMs" ? LATENESS_NOISE_MS : 0;
    if (last > before * MOST_GROWTH + noise) return `${figure} grew from ${before} to ${last} in the last third`;
    return Math.max(before, last) > bounds[figure]
      ? `${figure} reached ${Math.max(before, last)}, over ${bounds[figure]}`
      : [];
  });
  const { seconds, committed, failed } = samples.at(-1) as Sample;
  if (failed > 0) faults.push(`${failed} requests failed`);
  if (committed < TRANSACTIONS_A_SECOND * (seconds - 2)) faults.push(`only ${committed} transactions committed`);
  return faults;
}
