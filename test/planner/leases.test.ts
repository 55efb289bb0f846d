import { expect, test } from "vitest";
import { leasedReads, leasePlan } from "../../planner/leases.ts";
import { AWAKE_DOLLARS_A_SECOND } from "../../planner/prices.ts";
import { assumedTripMs } from "../../protocol/epochs/round-trips.ts";
import { median } from "../bench/figures.ts";
import { declare } from "../simulation/declare.ts";
import { localShareOf, readsIn, timesOf, writesIn } from "../simulation/steady/mix.ts";
import { runMix } from "../simulation/steady/mixed-run.ts";

const THREE = ["enam", "wnam", "weur"];
const latency = (from, to) => assumedTripMs(from.region, to.region) / 2;

const expectNear = (what, simulated, planned, by) =>
  expect(Math.abs(simulated - planned), `${what}: ${simulated}, planned ${planned}`).toBeLessThanOrEqual(by);

test.each([
  [0.5, 1500],
  [2, 1500],
  [2, 5000],
  [15, 1500],
])("at %f reads a second and leases of %i ms, the simulated engine does as planned", async (readsASecond, leaseMs) => {
  const declared = { replicas: THREE, localReads: true, leaseMs };
  const mix = { regions: THREE, readsASecond, writeShare: 0, seconds: 700 / readsASecond };
  const { served, readCalls, grantsBegun, awakeSeconds } = await runMix(declared, mix, { latency });
  const { localShare, usage, awakeDollars } = leasedReads(declare(declared))(readsASecond);
  expectNear("local", localShareOf(served), localShare, 0.05);
  expectNear("calls", readCalls / served.length, usage.calls, 0.05 * usage.calls);
  expectNear("rows", (2 * grantsBegun) / served.length, usage.rowsWritten, 0.02 + 0.2 * usage.rowsWritten);
  expectNear("awake", (1e6 * AWAKE_DOLLARS_A_SECOND * awakeSeconds) / served.length, awakeDollars, 0.1 * awakeDollars);
});

test.each([
  { replicas: THREE },
  { replicas: [...THREE, "oc"], votes: [1, 1, 1, 0] },
  { replicas: [...THREE, "eeur", "apac", "oc"] },
])("the simulated engine takes the planned times in %j", async (plain) => {
  const leased = { ...plain, localReads: true };
  const { times } = leasePlan(declare(leased), 100);
  for (const [declared, column] of [
    [plain, "withoutMs"],
    [leased, "withMs"],
  ]) {
    const mix = { regions: plain.replicas, readsASecond: 15, writeShare: 0.2, seconds: 5 };
    const { served } = await runMix(declared, mix, { latency });
    for (const { region, [column]: planned } of times) {
      const own = served.filter((request) => request.region === region);
      expectNear(`${column}, read in ${region}`, median(timesOf(readsIn(own))), planned.read, 0.15 * planned.read);
      expectNear(`${column}, write in ${region}`, median(timesOf(writesIn(own))), planned.write, 0.15 * planned.write);
    }
  }
});

test("leases pay from the rate at which the two bills cross, and never where a read is one call already", () => {
  const config = declare({ replicas: THREE, localReads: true, shards: 2 });
  const saving = (rate) => {
    const { without, with: leased, awake } = leasePlan(config, 6 * rate).dollarsPerMillionReads;
    return without - leased - awake;
  };
  const { breakEven } = leasePlan(config, 0);
  expect([saving(0.95 * breakEven) > 0, saving(breakEven) > 0, saving(0)]).toEqual([false, true, 0]);
  expect(leasePlan(declare({ replicas: THREE, read: 1, write: 3, localReads: true }), 100).breakEven).toBeNull();
});
