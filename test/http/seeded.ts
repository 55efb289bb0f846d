import * as fc from "fast-check";

/** `FUZZ_SCALE=100` runs a hundred times as many cases, and `FUZZ_SEED` picks others. */
const SCALE = Number(process.env.FUZZ_SCALE ?? 1);
const SEED = Number(process.env.FUZZ_SEED ?? 1);

export const FUZZ_TIMEOUT = { timeout: 120_000 * Math.max(1, SCALE) };

export function holds(runs, arbitrary, check) {
  return fc.assert(
    fc.asyncProperty(arbitrary, async (sample) => {
      await check(sample);
    }),
    { seed: SEED, numRuns: Math.ceil(runs * SCALE) },
  );
}
