import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CLI, execute } from "../../cli/process.ts";
import { type Bench, type Part, withSubject } from "../bench.ts";
import { figure, median, medianRatio, ms, NO_TARGET, table, target, times } from "../figures.ts";
import { Connection } from "../load/connection.ts";
import { fill } from "../load/drive.ts";
import { Tally } from "../load/tally.ts";
import { anyBelow, keyAt } from "../load/workloads.ts";
import { REPORT_PEAK, reportedPeakMib, workerdPeakMib } from "../peak-memory.ts";
import { type Coterie, startCoterie } from "../subjects/workers.ts";

const WRITERS = 8;
const LONGEST_WAIT_MS = 1000;
const QUIET_RUN_MS = 3000;
const LONGEST_COMMAND_MS = 3_600_000;

const BACK_UP = ["backup", "backup.jsonl", "--force"];
const COMMANDS = {
  export: ["export", "export.jsonl", "--force"],
  "backup FILE": BACK_UP,
  "backup --r2": ["backup", "--r2"],
};

interface Run {
  readonly seconds: number;
  readonly commandMib: number;
  readonly workerdMib: number;
}

export const backup: Part = async (bench) => {
  const folder = mkdtempSync(join(tmpdir(), "coterie-bench-"));
  const commands: string[][] = [];
  const waits: string[][] = [];
  try {
    for (const keys of [bench.settings.keys, 10 * bench.settings.keys]) {
      await withSubject(startCoterie({ bucket: true }), async (source) => {
        await fill(source, keys, 1000);
        commands.push(...(await commandRows(bench, source, keys, folder)));
        waits.push(...(await waitRows(source, keys, folder)));
      });
      const restored = await withSubject(startCoterie(), (empty) =>
        timed(empty, ["restore", "backup.jsonl"], keys, folder),
      );
      commands.push([...cellsOf(keys, "restore FILE", [restored]), ...NO_TARGET]);
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  return [
    table(["Keys", "Command", "Time", "Keys a second", "Command's peak", "workerd's peak", "Target", "Met"], commands),
    table(
      ["Keys", `${WRITERS} writers, during`, "For", "Writes", "Failed", "Median", "Longest", "Target", "Met"],
      waits,
    ),
  ];
};

async function commandRows(bench: Bench, source: Coterie, keys: number, folder: string): Promise<string[][]> {
  const runs = await bench.interleave(Object.values(COMMANDS), async (args) => {
    // Each command gets a workerd of its own, with a peak of its own.
    await source.cluster.crash();
    return timed(source, args, keys, folder);
  });
  const secondsOf = (index: number): number[] => runs[index].map(({ seconds }) => seconds);
  return Object.keys(COMMANDS).map((title, index) => {
    const speed = medianRatio(secondsOf(0), secondsOf(index));
    const verdict = index === 0 ? NO_TARGET : target(`export's speed (${times(speed)})`, speed >= 1);
    return [...cellsOf(keys, title, runs[index]), ...verdict];
  });
}

function cellsOf(keys: number, title: string, runs: readonly Run[]): string[] {
  const seconds = median(runs.map((run) => run.seconds));
  const peaks = (["commandMib", "workerdMib"] as const).map((peak) => Math.max(...runs.map((run) => run[peak])));
  return [
    figure(keys),
    `\`${title}\``,
    `${figure(seconds)} s`,
    figure(keys / seconds),
    ...peaks.map((mib) => `${figure(mib)} MiB`),
  ];
}

async function waitRows(source: Coterie, keys: number, folder: string): Promise<string[][]> {
  const cells = (title: string, { tally, seconds }: Awaited<ReturnType<typeof whileWriting>>): string[] => {
    const { latenciesMs, failures, slowestMs } = tally;
    const counts = [figure(latenciesMs.length), figure(failures)];
    return [figure(keys), title, `${figure(seconds)} s`, ...counts, ms(median(latenciesMs)), ms(slowestMs)];
  };
  const quiet = await whileWriting(source, keys, () => sleep(QUIET_RUN_MS));
  const busy = await whileWriting(source, keys, () => timed(source, BACK_UP, keys, folder));
  const isMet = busy.tally.failures === 0 && busy.tally.slowestMs <= LONGEST_WAIT_MS;
  return [
    [...cells("No backup", quiet), ...NO_TARGET],
    [...cells("A backup", busy), ...target("none fails, or waits over 1 s", isMet)],
  ];
}

/** Each writer overwrites any key as soon as its last write is answered. */
async function whileWriting(source: Coterie, keys: number, work: () => Promise<unknown>) {
  const tally = new Tally();
  const startMs = performance.now();
  let isRunning = true;
  const writers = Array.from({ length: WRITERS }, async () => {
    const connection = new Connection(source.port);
    while (isRunning) tally.note(performance.now(), await connection.send(source.put(keyAt(anyBelow(keys)))));
    connection.close();
  });
  const stop = (): void => {
    isRunning = false;
  };
  await Promise.all([work().finally(stop), ...writers]);
  return { tally, seconds: (performance.now() - startMs) / 1000 };
}

/** Runs the real command, from its start to its exit, and checks that it dealt with every key. */
async function timed({ cluster }: Coterie, args: readonly string[], keys: number, cwd: string): Promise<Run> {
  const options = { cwd, env: { COTERIE_URL: cluster.url, COTERIE_TOKEN: cluster.token }, timeout: LONGEST_COMMAND_MS };
  const startMs = performance.now();
  const { status, stdout, stderr } = await execute(process.execPath, [...REPORT_PEAK, CLI, ...args, "--json"], options);
  const seconds = (performance.now() - startMs) / 1000;
  const answer = status === 0 ? JSON.parse(stdout) : {};
  if ((answer.keys ?? answer.exported) !== keys) throw new Error(`${args[0]} gave ${stdout}${stderr.slice(-500)}`);
  return { seconds, commandMib: reportedPeakMib(stderr), workerdMib: workerdPeakMib() };
}
