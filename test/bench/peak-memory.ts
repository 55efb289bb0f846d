import { existsSync, readdirSync, readFileSync } from "node:fs";

/** Options that make Node print its peak memory as it exits, for `reportedPeakMib`. */
export const REPORT_PEAK = [
  "--import",
  `data:text/javascript,process.on("exit", () => console.error("peak", process.resourceUsage().maxRSS))`,
];

export const reportedPeakMib = (stderr: string): number => Number(/peak (\d+)\n$/.exec(stderr)?.[1]) / 1024;

/** Of the workerd that this process started last. Only Linux tells, so elsewhere it is NaN. */
export function workerdPeakMib(): number {
  if (!existsSync("/proc/self/status")) return Number.NaN;
  const statuses = readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .sort((a, b) => Number(a) - Number(b))
    .map(statusOf);
  const ours = statuses.findLast((text) => /^Name:\tworkerd/.test(text) && text.includes(`\nPPid:\t${process.pid}\n`));
  return Number(/VmHWM:\s+(\d+)/.exec(ours ?? "")?.[1]) / 1024;
}

function statusOf(pid: string): string {
  try {
    return readFileSync(`/proc/${pid}/status`, "utf8");
  } catch {
    // It has ended since the folder was listed.
    return "";
  }
}
