import { TRACE_EVENTS } from "../../protocol/network/trace.ts";
import type { Run } from "./run.ts";

/** What a batch of runs adds up to. */
export class Summary {
  runs = 0;
  readonly failures: Run[] = [];
  readonly traces: Record<string, number> = Object.fromEntries(Object.keys(TRACE_EVENTS).map((event) => [event, 0]));
  readonly totals: Record<string, number> = {};

  add(run: Run): void {
    this.runs++;
    if (run.findings.length > 0) this.failures.push(run);
    for (const part of ["traces", "totals"] as const) {
      for (const [name, count] of Object.entries(run[part])) this[part][name] = (this[part][name] ?? 0) + count;
    }
  }

  /** The rare branches that no run reached. */
  get unreached(): string[] {
    return Object.keys(TRACE_EVENTS).filter((event) => this.traces[event] === 0);
  }
}
