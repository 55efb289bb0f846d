import { MEASURED } from "../../../../planner/measured.ts";
import { AWAKE_DOLLARS_A_SECOND, priceOf } from "../../../../planner/prices.ts";
import { type HolderFault, holderFails } from "../../../simulation/steady/holder-faults.ts";
import { localShareOf, type Mix, pausesIn, readsIn, timesOf, writesIn } from "../../../simulation/steady/mix.ts";
import { type MixedRun, runMix, TRIP_MS } from "../../../simulation/steady/mixed-run.ts";
import type { Part } from "../../bench.ts";
import { figure, median, NO_TARGET, table } from "../../figures.ts";
import { latency } from "../../subjects/simulated.ts";
import {
  CONDITIONS,
  HEAD,
  LEASED,
  lossRow,
  PLAIN,
  pausesCell,
  percent,
  REGIONS,
  STEADY,
  steadyRows,
  UNPAUSED_MS,
} from "./goals.ts";

/** Spread over the time between two renewals. */
const LOSS_TIMES_MS = [3000, 3110, 3220, 3330, 3440, 3550];

const FAULT_MINUTES = 10;
const LASTING_FAULTS = [
  ["cut off for 3 s in every 20", "flapping", 0.2],
  ["that can ask and cannot be reached", "deaf", 0.2],
  ["like that, with a write every 10 s", "deaf", 0.0066],
] as const;

const RATES = [0.1, 0.5, 1, 2, 5, 10, 12, 15, 20, 30, 40, 100];
const READS_A_RATE = 3000;

/** In a shorter run, taking the first lease would count for too much. */
const LEAST_SECONDS = 60;

export const leasesSimulated: Part = async () => {
  const run = await runMix(LEASED, { ...STEADY, seconds: 60 });
  const rows = steadyRows({ served: run.served, objectMs: TRIP_MS, ...forEachRead(run) });
  for (const fault of ["down", "hung"] as const) {
    const runs: number[][] = [];
    for (const afterMs of LOSS_TIMES_MS) runs.push(await pauses(fault, { seconds: 15 }, afterMs));
    runs.sort((a, b) => b.length - a.length || Math.max(0, ...b) - Math.max(0, ...a));
    rows.push(lossRow(`${fault}, the worst of ${runs.length} runs`, runs[0]));
  }
  for (const [how, fault, writeShare] of LASTING_FAULTS) {
    const pausesMs = await pauses(fault, { readsASecond: 5, writeShare, seconds: 60 * FAULT_MINUTES });
    rows.push([`Pauses in ${FAULT_MINUTES} minutes, a holder ${how}`, pausesCell(pausesMs), ...NO_TARGET]);
  }
  return [
    `Simulated, with ${CONDITIONS}`,
    table(HEAD, rows),
    "Simulated, with the round trips that `geography` assumes. Medians in ms, by the caller's region.",
    await byRegion(),
    "Simulated, with no writes. Dollars are for a million reads, which cost $0.30 without leases.",
    await breakEven(),
  ];
};

async function pauses(
  fault: HolderFault,
  mix: Partial<Mix> & Pick<Mix, "seconds">,
  afterMs?: number,
): Promise<number[]> {
  const { served } = await runMix(LEASED, { ...STEADY, ...mix }, { upset: holderFails(fault, afterMs) });
  return pausesIn(served, UNPAUSED_MS);
}

function forEachRead({ served, readCalls, writeBacks, grantsBegun, awakeSeconds }: MixedRun) {
  const reads = readsIn(served).length;
  const calls = readCalls / reads;
  const rowsWritten = (writeBacks * MEASURED.accept.rowsWritten + 2 * grantsBegun) / reads;
  const awake = (1e6 * AWAKE_DOLLARS_A_SECOND * awakeSeconds) / reads;
  return { calls, dollars: priceOf({ calls, rowsWritten, rowsRead: 0 }), awake };
}

async function byRegion(): Promise<string> {
  const regions = [...REGIONS, "oc"] as const;
  const copy = { replicas: regions, votes: [1, 1, 1, 0] };
  const stores = {
    "Without leases": PLAIN,
    "With leases": LEASED,
    "With leases, and a replica with no vote in `oc`": { ...LEASED, ...copy },
  };
  const rows: string[][] = [];
  for (const [title, declaration] of Object.entries(stores)) {
    const { served } = await runMix(declaration, { ...STEADY, regions, readsASecond: 30, seconds: 30 }, { latency });
    for (const [operation, kind] of Object.entries({ read: readsIn, write: writesIn })) {
      const medians = regions.map((name) => median(timesOf(kind(served).filter(({ region }) => region === name))));
      rows.push([title, operation, ...medians.map((value) => String(Math.round(value)))]);
    }
  }
  return table(["Store", "Operation", ...regions], rows);
}

async function breakEven(): Promise<string> {
  const rows: string[][] = [];
  for (const readsASecond of RATES) {
    const runIn = (regions: Mix["regions"]): Promise<MixedRun> =>
      runMix(LEASED, {
        regions,
        readsASecond,
        writeShare: 0,
        seconds: Math.max(LEAST_SECONDS, READS_A_RATE / readsASecond / regions.length),
      });
    const run = await runIn(REGIONS);
    const [all, one] = [forEachRead(run), forEachRead(await runIn(REGIONS.slice(0, 1)))];
    const prices = [all.dollars, all.dollars + all.awake, one.dollars + one.awake].map((each) => `$${each.toFixed(2)}`);
    rows.push([figure(readsASecond), percent(localShareOf(run.served)), all.calls.toFixed(2), ...prices]);
  }
  const head = ["Reads a second in each region", "Local", "Calls each", "Calls and rows", "With awake time"];
  return table([...head, "The same, if one region reads"], rows);
}
