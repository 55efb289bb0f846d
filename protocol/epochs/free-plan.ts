import type { StoreConfig } from "./config.ts";

/** For a whole account. */
const CALLS_A_DAY = 100_000;
const GB_SECONDS_A_DAY = 13_000;

const CHECKS_A_DAY = 1440;

/** An object that never sleeps is billed for 128 MB all day. */
const RESIDENT_GB_SECONDS = 0.128 * 86_400;

const ADVICE = "Requests then fail until the next day. Use a paid plan, or";

/** The daily limits of the free plan that these stores use up together, before they have served one request. */
export function freePlanWarnings(configs: readonly StoreConfig[]): string[] {
  const total = (ofShard: (config: StoreConfig) => number): number =>
    configs.reduce((sum, config) => sum + config.shards * ofShard(config), 0);
  // Cron calls a coordinator, and that polls each node.
  const calls = CHECKS_A_DAY * total(({ replicas, witnesses }) => 1 + replicas.length + witnesses);
  const residents = total(({ volatile, witnesses }) => (volatile ? witnesses : 0));
  const owner = configs.length === 1 ? "this store" : `the ${configs.length} stores`;
  const shown = (count: number): string => count.toLocaleString("en-US");
  const warnings: string[] = [];
  if (calls >= CALLS_A_DAY) {
    warnings.push(
      `The checks of ${owner} alone make ${shown(calls)} calls a day, and the free plan allows ${shown(CALLS_A_DAY)}. ` +
        `${ADVICE} fewer shards or replicas.`,
    );
  }
  if (residents * RESIDENT_GB_SECONDS >= GB_SECONDS_A_DAY) {
    warnings.push(
      `The ${residents} volatile witnesses of ${owner} never sleep, and use more than the free plan's ` +
        `${shown(GB_SECONDS_A_DAY)} GB-seconds a day. ${ADVICE} set volatile = false.`,
    );
  }
  return warnings;
}
