import { join } from "node:path";
import { RELEASE, unpackRelease } from "../../release/release.ts";
import type { Bench, Part } from "../bench.ts";
import { figure, median, medianRatio, ms, NO_TARGET, NONE, percentile, table, target, times } from "../figures.ts";
import { drive, fill } from "../load/drive.ts";
import { failuresIn, type Tally } from "../load/tally.ts";
import { requestsOf, WORKLOADS, type Workload, type WorkloadName } from "../load/workloads.ts";
import { Etcd, etcdVersion, NO_ETCD } from "../subjects/etcd.ts";
import type { Subject } from "../subjects/subject.ts";
import { startCoterie, startSingleObject } from "../subjects/workers.ts";

const NAMES = ["Coterie", "One object", "etcd"];
const LEAST_OF_ONE_OBJECT: Partial<Record<WorkloadName, number>> = { read: 0.5, write: 0.35, hot: 0.5 };
const LEAST_OF_ETCD_PUTS = 3;
const LEAST_OF_RELEASE = 0.9;

/** Coterie's runs, then the single object's, then etcd's if it took part. */
interface Race {
  readonly tallies: Tally[][];
  readonly rates: number[][];
}

export const throughput: Part = (bench) => compare(bench, ["read", "write", "hot", "batch", "overlap"]);
export const ycsb: Part = (bench) => compare(bench, ["a", "b", "c"]);

/** Today's code beside the first release's, on every workload. */
export const release: Part = async (bench) => {
  if (!unpackRelease()) return ["Skipped: git has no copy of the first release."];
  const startRelease = () => startCoterie({ entry: join(RELEASE, "worker/index.ts") });
  const subjects = [
    await bench.shared("coterie", startCoterie, warm(bench)),
    await bench.shared("release", startRelease, warm(bench)),
  ];
  const rows: string[][] = [];
  for (const name of bench.settings.workload ?? (Object.keys(WORKLOADS) as WorkloadName[])) {
    const { tallies, rates } = await race(bench, name, subjects);
    const ratio = medianRatio(rates[0], rates[1]);
    const isMet = ratio >= LEAST_OF_RELEASE && failuresIn(tallies[0]) === 0;
    rows.push([
      WORKLOADS[name].title,
      ...rates.map((runs) => figure(median(runs))),
      times(ratio),
      ...target(`${LEAST_OF_RELEASE}× at least`, isMet),
    ]);
  }
  return [table(["A second", "Today", "First release", "To the release", "Target", "Met"], rows)];
};

async function compare(bench: Bench, all: WorkloadName[]): Promise<string[]> {
  const names = all.filter((name) => bench.settings.workload?.includes(name) ?? true);
  if (names.length === 0) return [`Skipped: its workloads are ${all.join(", ")}.`];
  const subjects: Subject[] = [
    await bench.shared("coterie", startCoterie, warm(bench)),
    await bench.shared("one object", startSingleObject, warm(bench)),
  ];
  const hasEtcd = etcdVersion() !== undefined;
  if (hasEtcd) subjects.push(await bench.shared("etcd", () => Etcd.start("leader"), warm(bench)));

  const races = new Map<WorkloadName, Race>();
  for (const name of names) races.set(name, await race(bench, name, subjects));

  const rows = Array.from(races, ([name, run]) => {
    const [ours, object, etcd] = run.rates;
    const latenciesMs = run.tallies[0].flatMap((tally) => tally.latenciesMs);
    return [
      WORKLOADS[name].title,
      ...NAMES.map((_, index) => (run.rates[index] ? figure(median(run.rates[index])) : NONE)),
      times(medianRatio(ours, object)),
      etcd ? times(medianRatio(ours, etcd)) : NONE,
      ms(percentile(latenciesMs, 0.99)),
      figure(failuresIn(run.tallies[0])),
      ...verdict(name, run, races.get("write")?.rates[2]),
    ];
  });
  const head = ["A second", ...NAMES, "To one object", "To etcd", "Coterie's p99", "Failed", "Target", "Met"];
  const failures = [...races].flatMap(([name, { tallies }]) =>
    tallies.flatMap((runs, index) => {
      const first = runs.find((tally) => tally.failures > 0)?.firstFailure;
      return first ? [`${NAMES[index]} failed ${failuresIn(runs)} requests in \`${name}\`, first: \`${first}\``] : [];
    }),
  );
  return [table(head, rows), ...failures, ...(hasEtcd ? [] : [NO_ETCD])];
}

/** Fills the store, and gives the compiler a first look at the common paths. */
const warm =
  ({ settings: { seconds } }: Bench) =>
  async (subject: Subject): Promise<void> => {
    await fill(subject);
    await drive(subject, { seconds }, requestsOf("a", subject));
    await subject.quiet();
  };

async function race(bench: Bench, name: WorkloadName, subjects: Subject[]): Promise<Race> {
  const { seconds } = bench.settings;
  const workload: Workload = WORKLOADS[name];
  const able = subjects.filter((subject) => workload.next(subject, 0) !== undefined);
  const tallies = await bench.interleave(able, async (subject, round) => {
    if (round === 0) await drive(subject, { seconds: seconds / 2 }, requestsOf(name, subject));
    const tally = await drive(subject, { seconds }, requestsOf(name, subject));
    await subject.quiet();
    return tally;
  });
  const operations = workload.operations ?? 1;
  return { tallies, rates: tallies.map((runs) => runs.map((tally) => tally.perSecond * operations)) };
}

function verdict(name: WorkloadName, { tallies, rates: [ours, object] }: Race, etcdPuts?: number[]): string[] {
  const isClean = failuresIn(tallies[0]) === 0;
  const least = LEAST_OF_ONE_OBJECT[name];
  if (least !== undefined) return target(`${least}× one object`, isClean && medianRatio(ours, object) >= least);
  if (!("operations" in WORKLOADS[name]) || etcdPuts === undefined) return NO_TARGET;
  const ratio = median(ours) / median(etcdPuts);
  const text = `${LEAST_OF_ETCD_PUTS}× etcd's single puts (is ${times(ratio)})`;
  return target(text, isClean && ratio >= LEAST_OF_ETCD_PUTS);
}
