import { expect, test } from "vitest";
import { median } from "../../bench/figures.ts";
import { LEASE_MS, LEASED, STEADY, UNPAUSED_MS, WARM_MS } from "../../bench/parts/leases/goals.ts";
import { holderFails } from "./holder-faults.ts";
import { localShareOf, pausesIn, readsIn, timesOf, writesIn } from "./mix.ts";
import { runMix, TRIP_MS } from "./mixed-run.ts";

test("under steady load, reads stay in their region for about one call, and writes take one trip", async () => {
  const { served, readCalls } = await runMix(LEASED, { ...STEADY, seconds: 20 });
  expect(localShareOf(served.filter(({ atMs }) => atMs >= WARM_MS))).toBeGreaterThanOrEqual(0.95);
  expect(median(timesOf(readsIn(served)))).toBeLessThanOrEqual(TRIP_MS / 10);
  expect(readCalls / readsIn(served).length).toBeLessThanOrEqual(1.05);
  expect(median(timesOf(writesIn(served)))).toBeLessThanOrEqual(1.25 * TRIP_MS);
});

test.each(["down", "hung", "deaf"])("a holder that is %s pauses steady writes once", async (fault) => {
  const mix = { ...STEADY, readsASecond: 10, writeShare: 0.2, seconds: 30 };
  const pausesMs = pausesIn((await runMix(LEASED, mix, { upset: holderFails(fault) })).served, UNPAUSED_MS);
  expect(pausesMs).toHaveLength(1);
  expect(pausesMs[0]).toBeLessThanOrEqual(LEASE_MS + 500);
});
