import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Subject } from "../subjects/subject.ts";
import type { Score } from "./tally.ts";
import { CONNECTIONS } from "./workloads.ts";

const SCRIPT = join(import.meta.dirname, "replay.lua");
const END_OF_REQUEST = "\x1e";
const END_OF_TAPE = "\x1d";

/** For one connection. All together hold some 40,000 puts a second. */
const TAPE_BYTES_A_SECOND = 512 * 1024;

/** How long wrk waits for the last answers. */
const GRACE_SECONDS = 30;

/** What one connection did. */
interface Report {
  readonly startMs: number;
  readonly endMs: number;
  /** How often its tape ran out and began again. */
  readonly laps: number;
  readonly failures: number;
  readonly firstFailure: string;
  readonly latenciesMs: number[];
}

/** Undefined if wrk is not installed. */
export function wrkVersion(): string | undefined {
  return /^wrk (\S+)/.exec(spawnSync("wrk", ["--version"], { encoding: "utf8" }).stdout ?? "")?.[1];
}

/** Like `drive`, but the requests are made beforehand, so that the run leaves the CPU to the server. */
export async function replay(
  { port }: Subject,
  seconds: number,
  next: (turn: number, client: number) => string,
): Promise<Score & { readonly hasRepeated: boolean }> {
  const reports = await runWrk(port, seconds, recordTapes(seconds, next));
  const latenciesMs = reports.flatMap((report) => report.latenciesMs);
  const spanMs = Math.max(...reports.map(({ endMs }) => endMs)) - Math.min(...reports.map(({ startMs }) => startMs));
  return {
    latenciesMs,
    perSecond: (1000 * latenciesMs.length) / spanMs,
    failures: reports.reduce((sum, { failures }) => sum + failures, 0),
    firstFailure: reports.find(({ failures }) => failures > 0)?.firstFailure ?? "",
    hasRepeated: reports.some(({ laps }) => laps > 0),
  };
}

function recordTapes(seconds: number, next: (turn: number, client: number) => string): string {
  // A short run goes on until its last answers, and its connections get uneven shares.
  const bytes = Math.max(seconds, 0.5) * TAPE_BYTES_A_SECOND;
  let turn = 0;
  const tapes = Array.from({ length: CONNECTIONS }, (_, client) => {
    let tape = "";
    while (tape.length < bytes) tape += next(turn++, client) + END_OF_REQUEST;
    return tape + END_OF_TAPE;
  });
  return tapes.join("");
}

async function runWrk(port: number, seconds: number, tapes: string): Promise<Report[]> {
  const flags = Object.entries({
    threads: CONNECTIONS,
    connections: CONNECTIONS,
    duration: Math.ceil(seconds) + GRACE_SECONDS,
    script: SCRIPT,
  }).map(([flag, value]) => `--${flag}=${value}`);
  const wrk = spawn("wrk", [...flags, `http://127.0.0.1:${port}`, "--", String(seconds)], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = once(wrk, "exit");
  // If wrk gives up before it has read them, the missing reports say so.
  wrk.stdin.on("error", () => {}).end(tapes);

  const reports: Report[] = [];
  for await (const line of createInterface(wrk.stdout)) {
    const [, json, firstFailure] = /^report (.*)\t(.*)$/.exec(line) ?? [];
    if (json !== undefined && reports.push({ ...JSON.parse(json), firstFailure }) === CONNECTIONS) break;
  }
  // It would sit out its whole duration.
  wrk.kill();
  await exited;
  if (reports.length < CONNECTIONS) throw new Error(`Only ${reports.length} of wrk's connections finished.`);
  return reports;
}
