import type { Bench, Part } from "../bench.ts";
import { figure, median, medianRatio, ms, NO_TARGET, NONE, percentile, table, target, times } from "../figures.ts";
import { fill } from "../load/drive.ts";
import { saturate } from "../load/saturate.ts";
import { failuresIn, type Score } from "../load/tally.ts";
import { WORKLOADS, type Workload, type WorkloadName } from "../load/workloads.ts";
import { STORAGE } from "../storage.ts";
import { available, ROSTER, SUBJECT_NAMES, type SubjectName } from "../subjects/roster.ts";
import type { Subject } from "../subjects/subject.ts";

const BASELINES = { object: "one object", release: "the first release", etcd: "etcd", puts: "etcd's single puts" };

type Baseline = keyof typeof BASELINES;
type Goal = readonly [least: number, of: Baseline];

const GOALS: Partial<Record<WorkloadName, Goal>> = {
  read: [1, "object"],
  write: [STORAGE === "in memory" ? 0.65 : 0.55, "object"],
  hot: [1, "release"],
  create: [3, "release"],
  transaction: [3.5, "release"],
  batch: [3, "puts"],
  overlap: [3, "puts"],
};
const NO_REGRESSION: Goal = [0.9, "release"];

/** One workload's runs, a round each, by those that took part. */
type Race = Map<SubjectName | Baseline, { readonly scores: Score[]; readonly rates: number[] }>;

// New keys come last, since they leave a faster subject with a larger store.
export const throughput: Part = (bench) =>
  compare(bench, ["read", "write", "hot", "transaction", "snapshot", "batch", "overlap", "create"]);
export const ycsb: Part = (bench) => compare(bench, ["a", "b", "c"]);

async function compare(bench: Bench, all: WorkloadName[]): Promise<string[]> {
  const names = all.filter((name) => bench.settings.workload?.includes(name) ?? true);
  if (names.length === 0) return [`Skipped: its workloads are ${all.join(", ")}.`];
  const { present, notices } = available(SUBJECT_NAMES, bench.settings.subjects);
  const subjects = new Map<SubjectName, Subject>();
  for (const who of present) subjects.set(who, await bench.shared<Subject>(who, ROSTER[who].start, warm(bench)));

  const races: [WorkloadName, Race][] = [];
  for (const name of names) races.push([name, await race(bench, name, subjects)]);

  const ratiosHead = [`Ratio, ${STORAGE}`, "To one object", "To the first release", "To etcd", "Failed"];
  return [
    table(
      ["A second (p99)", ...present.map((who) => ROSTER[who].title)],
      races.map(([name, run]) => [WORKLOADS[name].title, ...present.map((who) => rateCell(run, who))]),
    ),
    table(
      [...ratiosHead, "Target", "Met"],
      races.flatMap(([name, run]) => ratioRows(name, run)),
    ),
    ...races.flatMap(([name, run]) => failureNotices(name, run)),
    ...notices,
  ];
}

/** Fills the store, and gives the compiler a first look at the common paths. */
const warm =
  ({ settings: { seconds } }: Bench) =>
  async (subject: Subject): Promise<void> => {
    await fill(subject);
    await saturate(subject, "a", seconds);
    await subject.quiet();
  };

async function race(bench: Bench, name: WorkloadName, subjects: Map<SubjectName, Subject>): Promise<Race> {
  const { seconds } = bench.settings;
  const entrants: { who: SubjectName | Baseline; subject: Subject; name: WorkloadName }[] = [...subjects]
    .filter(([, subject]) => WORKLOADS[name].next(subject, 0, 0) !== undefined)
    .map(([who, subject]) => ({ who, subject, name }));
  // These run again beside the batches, so that this ratio too is taken within each round.
  const etcd = subjects.get("etcd");
  if (etcd && GOALS[name]?.[1] === "puts") entrants.push({ who: "puts", subject: etcd, name: "write" });

  const scores = await bench.interleave(entrants, async ({ subject, name }, round) => {
    if (round === 0) await saturate(subject, name, seconds / 2);
    const score = await saturate(subject, name, seconds);
    await subject.quiet();
    return score;
  });
  return new Map(
    entrants.map(({ who, name }, index) => {
      const { operations = 1 }: Workload = WORKLOADS[name];
      return [who, { scores: scores[index], rates: scores[index].map(({ perSecond }) => perSecond * operations) }];
    }),
  );
}

function rateCell(run: Race, who: SubjectName): string {
  const runs = run.get(who);
  if (runs === undefined) return NONE;
  const latenciesMs = runs.scores.flatMap((score) => score.latenciesMs);
  return `${figure(median(runs.rates))} (${ms(percentile(latenciesMs, 0.99))})`;
}

const SUFFIXES = { coterie: "", unmerged: ", merging off", bare: ", bare copies" };

/** The targets bind only the store as it is deployed, with merging on. */
function ratioRows(name: WorkloadName, run: Race): string[][] {
  const [least, baseline] = GOALS[name] ?? NO_REGRESSION;
  return (["coterie", "unmerged", "bare"] as const).flatMap((who) => {
    const ours = run.get(who);
    if (ours === undefined) return [];
    const ratioTo = (other: Baseline): number | undefined => {
      const theirs = run.get(other);
      return theirs && medianRatio(ours.rates, theirs.rates);
    };
    const ratios = (["object", "release", "etcd"] as const).map(ratioTo);
    const failures = failuresIn(ours.scores);
    const ratio = ratioTo(baseline);
    const verdict =
      who === "coterie" && ratio !== undefined
        ? target(`${least}× ${BASELINES[baseline]} (is ${times(ratio)})`, failures === 0 && ratio >= least)
        : NO_TARGET;
    const title = WORKLOADS[name].title + SUFFIXES[who];
    return [[title, ...ratios.map((each) => (each === undefined ? NONE : times(each))), figure(failures), ...verdict]];
  });
}

function failureNotices(name: WorkloadName, run: Race): string[] {
  return [...run].flatMap(([who, { scores }]) => {
    const first = scores.find(({ failures }) => failures > 0)?.firstFailure;
    const title = who === "puts" ? BASELINES.puts : ROSTER[who].title;
    return first ? [`${title}: ${failuresIn(scores)} requests failed in \`${name}\`, the first with \`${first}\``] : [];
  });
}
