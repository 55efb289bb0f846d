import { mkdtempSync, writeFileSync } from "node:fs";
import type { Profiler } from "node:inspector";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundle, MANIFEST } from "../../harness/bundle.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, table } from "../figures.ts";
import { inspect } from "../inspector.ts";
import { fill } from "../load/drive.ts";
import { saturate } from "../load/saturate.ts";
import { WORKLOADS, type Workload } from "../load/workloads.ts";
import { startCoterie } from "../subjects/workers.ts";

const SAMPLE_EVERY_MICROSECONDS = 250;
/** The profiler sleeps while workerd has no work, and charges the whole wait to whatever runs next. */
const LONGEST_SAMPLE_MICROSECONDS = 50_000;
const SHOWN_FUNCTIONS = 25;

export const profile: Part = ({ settings: { seconds, rounds, workload = ["read", "write", "hot"] } }) =>
  withSubject(startCoterie({ inspectorPort: 0 }), async (coterie) => {
    await fill(coterie);
    const { command, close } = await inspect(coterie.cluster);
    await command("Profiler.enable");
    await command("Profiler.setSamplingInterval", { interval: SAMPLE_EVERY_MICROSECONDS });

    const sources = sourcesByLine(await bundle(MANIFEST.main));
    const folder = mkdtempSync(join(tmpdir(), "coterie-profile-"));
    const blocks: string[] = [];
    for (const name of workload) {
      const { title, operations = 1 }: Workload = WORKLOADS[name];
      await saturate(coterie, name, seconds);
      await command("Profiler.start");
      const score = await saturate(coterie, name, seconds * rounds);
      const taken: Profiler.Profile = (await command("Profiler.stop")).profile;
      await coterie.quiet();
      writeFileSync(join(folder, `${name}.cpuprofile`), JSON.stringify(taken));
      blocks.push(
        `${title}: ${figure(score.perSecond * operations)} a second under the profiler; ${score.failures} failed.`,
        selfTimes(taken, sources, score.latenciesMs.length * operations),
      );
    }
    close();
    console.error(`The profiles are in ${folder}. Chrome's DevTools opens them.`);
    return blocks;
  });

/** esbuild heads each file's code with a comment that names it. */
function sourcesByLine(script: string): string[] {
  let source = "";
  return script.split("\n").map((line) => {
    source = /^\/\/ (?:node_modules\/)?(\S+\.[cm]?[jt]s)$/.exec(line)?.[1] ?? source;
    return source;
  });
}

function selfTimes({ nodes, samples = [], timeDeltas = [] }: Profiler.Profile, sources: string[], operations: number) {
  const labels = new Map(
    nodes.map(({ id, callFrame: { functionName, url, lineNumber } }) => {
      const place = url.startsWith("file:") ? `${sources[lineNumber]}, bundle line ${lineNumber + 1}` : "the runtime";
      return [id, `\`${functionName || "(anonymous)"}\` in ${place}`];
    }),
  );
  const microseconds = new Map<string | undefined, number>();
  let total = 0;
  samples.forEach((id, index) => {
    // The first sample is charged with the profiler's own start.
    if (index === 0 || timeDeltas[index] > LONGEST_SAMPLE_MICROSECONDS) return;
    microseconds.set(labels.get(id), (microseconds.get(labels.get(id)) ?? 0) + timeDeltas[index]);
    total += timeDeltas[index];
  });
  const rows = [...microseconds]
    .sort(([, a], [, b]) => b - a)
    .slice(0, SHOWN_FUNCTIONS)
    .map(([label = "", spent]) => [label, `${((100 * spent) / total).toFixed(1)}%`, figure(spent / operations)]);
  return table(["Function", "Self time", "µs an operation"], rows);
}
