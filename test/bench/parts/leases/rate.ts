import type { Part } from "../../bench.ts";
import { figure, median, medianRatio, NO_TARGET, table, target, times } from "../../figures.ts";
import { fill } from "../../load/drive.ts";
import { saturate } from "../../load/saturate.ts";
import { withoutFailures } from "../../load/tally.ts";
import { WORKLOADS } from "../../load/workloads.ts";
import type { Subject } from "../../subjects/subject.ts";
import { startCoterie, startSingleObject } from "../../subjects/workers.ts";
import { LEASED, PLAIN } from "./goals.ts";

const LEAST_RATIO = 1.15;

const STARTS = {
  "With leases": () => startCoterie({ stores: { default: LEASED } }),
  Without: () => startCoterie({ stores: { default: PLAIN } }),
  "One object": () => startSingleObject(),
};

/** Reads a second with no delay between regions. */
export const leasesRate: Part = async (bench) => {
  const { seconds } = bench.settings;
  const subjects: Subject[] = [];
  for (const [title, start] of Object.entries(STARTS)) subjects.push(await bench.shared<Subject>(title, start, fill));
  const rows: string[][] = [];
  for (const name of ["read", "b"] as const) {
    const rates = await bench.interleave(subjects, async (subject, round) => {
      // The leases have lapsed since this subject's last turn.
      await saturate(subject, name, round === 0 ? 2 * seconds : seconds / 4);
      const { perSecond } = withoutFailures(await saturate(subject, name, seconds));
      await subject.quiet();
      return perSecond;
    });
    const ratio = medianRatio(rates[0], rates[2]);
    const verdict = name === "read" ? target(`${LEAST_RATIO}× at least`, ratio >= LEAST_RATIO) : NO_TARGET;
    rows.push([WORKLOADS[name].title, ...rates.map((each) => figure(median(each))), times(ratio), ...verdict]);
  }
  return [table(["A second, with no delay", ...Object.keys(STARTS), "Leases to one object", "Target", "Met"], rows)];
};
