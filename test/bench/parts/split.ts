import { setTimeout as sleep } from "node:timers/promises";
import type { NodeStatus, ShardStatus } from "../../../client/api.ts";
import { THREE } from "../../workerd/deployment.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, ms, percentile, table, target } from "../figures.ts";
import { fill, probe } from "../load/drive.ts";
import type { Tally } from "../load/tally.ts";
import { workerdPeakMib } from "../peak-memory.ts";
import { type Coterie, startCoterie } from "../subjects/workers.ts";

const SHARDS = 8;
const LONGEST_WAIT_MS = 1000;
const QUIET_RUN_MS = 3000;
const LOOK_EVERY_MS = 500;
const PATIENCE_MS = 1_800_000;

/** Hashing is not exactly even, and a page that still holds one row is not freed. */
const STORAGE_SLACK = 1.25;

/** A store under the steady load, with no split going on. */
interface Rest {
  readonly tally: Tally;
  /** The busiest replica's share of all replicas' calls. */
  readonly busiest: number;
  readonly parentBytes: number;
  readonly peakMib: number;
}

interface Run {
  readonly before: Rest;
  readonly after: Rest;
  readonly tally: Tally;
  readonly splitSeconds: number;
  readonly shedSeconds: number;
}

export const split: Part = async ({ settings }) => {
  const sizes = [settings.keys, 10 * settings.keys];
  const runs: Run[] = [];
  for (const keys of sizes)
    runs.push(
      await withSubject(startCoterie({ stores: { default: { replicas: THREE } } }), (subject) => grow(subject, keys)),
    );
  const row = (title: string, show: (run: Run) => string, goal?: string, isMet = (_: Run) => true): string[] => [
    title,
    ...runs.map(show),
    goal ?? "–",
    goal === undefined ? "–" : runs.map((run) => target(goal, isMet(run))[1]).join(", "),
  ];
  const change = (show: (rest: Rest) => string) => (run: Run) => `${show(run.before)} → ${show(run.after)}`;
  const rows = [
    row("Until all shards serve", ({ splitSeconds }) => `${figure(splitSeconds)} s`),
    row("Until the parents have dropped what they gave away", ({ shedSeconds }) => `${figure(shedSeconds)} s`),
    row(
      "Requests that failed",
      ({ tally }) => `${figure(tally.failures)} of ${figure(tally.failures + tally.latenciesMs.length)}`,
      "none",
      ({ tally }) => tally.failures === 0,
    ),
    row("Median wait", ({ tally }) => ms(percentile(tally.latenciesMs, 0.5))),
    row("99th percentile", ({ tally }) => ms(percentile(tally.latenciesMs, 0.99))),
    row(
      "Longest wait",
      ({ tally }) => ms(tally.slowestMs),
      "1 s at most",
      ({ tally }) => tally.slowestMs <= LONGEST_WAIT_MS,
    ),
    row("Longest wait before the split", ({ before }) => ms(before.tally.slowestMs)),
    row(
      "workerd's peak memory",
      change(({ peakMib }) => `${figure(peakMib)} MiB`),
    ),
    row(
      "Storage of a replica of shard 0",
      change(({ parentBytes }) => `${figure(parentBytes / 2 ** 20)} MiB`),
      `an eighth, within ${100 * (STORAGE_SLACK - 1)}%`,
      ({ before, after }) => after.parentBytes <= (STORAGE_SLACK * before.parentBytes) / SHARDS,
    ),
    row(
      "The busiest replica's share of calls",
      change(({ busiest }) => `${figure(100 * busiest)}%`),
    ),
  ];
  return [
    table([`1 shard into ${SHARDS}`, ...sizes.map((keys) => `${figure(keys)} keys`), "Target", "Met"], rows),
    ...runs.flatMap(({ tally }) => (tally.failures > 0 ? `The first failure: ${tally.firstFailure}` : [])),
  ];
};

async function grow(subject: Coterie, keys: number): Promise<Run> {
  await fill(subject, keys, 1000);
  // The deploy starts a new workerd, so the peak leaves out the filling. Nothing splits until the check.
  await subject.admin.redeploy({ replicas: THREE, shards: SHARDS });
  await subject.admin.get("warm");
  const before = await atRest(subject, keys);
  let [splitSeconds, shedSeconds] = [0, 0];
  const work = async (): Promise<void> => {
    const startMs = performance.now();
    const secondsUntil = async (holds: (shards: ShardStatus[]) => boolean): Promise<number> => {
      while (!holds(await shardsOf(subject))) {
        if (performance.now() - startMs > PATIENCE_MS) throw new Error("The split did not end.");
        await sleep(LOOK_EVERY_MS);
      }
      return (performance.now() - startMs) / 1000;
    };
    const check = subject.admin.check();
    splitSeconds = await secondsUntil((shards) => shards.filter(({ of }) => of === SHARDS).length === SHARDS);
    shedSeconds = await secondsUntil(
      (shards) => sum(nodesOf(shards).map((node) => node.keys ?? Number.NaN)) === 3 * keys,
    );
    await check;
  };
  const tally = await probe(subject, work, keys);
  return { before, after: await atRest(subject, keys), tally, splitSeconds, shedSeconds };
}

async function atRest(subject: Coterie, keys: number): Promise<Rest> {
  const earlier = nodesOf(await shardsOf(subject));
  const tally = (await probe(subject, () => sleep(QUIET_RUN_MS), keys)).orThrow();
  const shards = await shardsOf(subject);
  const calls = nodesOf(shards).map((node, index) => Number(node.calls) - Number(earlier[index].calls));
  const parentBytes = Math.max(...shards[0].nodes.map(({ bytes }) => Number(bytes)));
  return { tally, busiest: Math.max(...calls) / sum(calls), parentBytes, peakMib: workerdPeakMib() };
}

const shardsOf = async ({ admin }: Coterie): Promise<ShardStatus[]> =>
  (await admin.succeed("GET", "/status")).json.shards;
const nodesOf = (shards: readonly ShardStatus[]): NodeStatus[] => shards.flatMap(({ nodes }) => nodes);
const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
