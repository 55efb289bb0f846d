import type { Site } from "../../epochs/sites.ts";
import type { Tuning } from "../../network/tuning.ts";
import type { Reports } from "./reports.ts";

/** After a longer gap between checks, a node may have come and gone unseen. */
const LONGEST_GAP_MS = 300_000;

const LONGEST_HOLD_OFF_MS = 600_000;
const DROPS_COUNT_FOR_MS = 3_600_000;

/** What a coordinator has seen of nodes over time. It only times changes, so it may be lost or wrong. */
export interface Sightings {
  readonly atMs: number;
  readonly runs: Readonly<Record<string, { readonly present: boolean; readonly sinceMs: number }>>;
  readonly drops: Readonly<Record<string, { readonly count: number; readonly atMs: number }>>;
}

/** Tells an outage from a blip, and a recovery from a flap. */
export class Attendance {
  /** The earliest time at which a question that was answered "not yet" would be answered "yes". */
  nextMs = Number.POSITIVE_INFINITY;
  readonly #tuning: Tuning;
  readonly #nowMs: number;
  readonly #before: Sightings["runs"];
  readonly #runs: Record<string, Sightings["runs"][string]> = {};
  readonly #drops: Record<string, Sightings["drops"][string]>;

  constructor(earlier: Sightings | null, nowMs: number, tuning: Tuning) {
    const isRecent = (atMs: number, ms: number): boolean => atMs <= nowMs && nowMs - atMs < ms;
    this.#tuning = tuning;
    this.#nowMs = nowMs;
    this.#before = earlier && isRecent(earlier.atMs, LONGEST_GAP_MS) ? earlier.runs : {};
    this.#drops = Object.fromEntries(
      Object.entries(earlier?.drops ?? {}).filter(([, { atMs }]) => isRecent(atMs, DROPS_COUNT_FOR_MS)),
    );
  }

  get sightings(): Sightings {
    return { atMs: this.#nowMs, runs: this.#runs, drops: this.#drops };
  }

  note(sites: readonly Site[], reports: Reports): void {
    for (const { name } of sites) {
      const present = reports.has(name);
      const run = this.#before[name];
      this.#runs[name] = run?.present === present ? run : { present, sinceMs: this.#nowMs };
    }
  }

  noteDrop(name: string): void {
    this.#drops[name] = { count: (this.#drops[name]?.count ?? 0) + 1, atMs: this.#nowMs };
  }

  hasBeenAway(name: string, ms: number): boolean {
    return this.#hasLasted(name, false, ms);
  }

  /** A node that keeps being dropped must stay up four times longer each time before it is taken back. */
  isSteady(name: string): boolean {
    const drops = this.#drops[name]?.count ?? 0;
    return this.#hasLasted(name, true, drops && Math.min(this.#tuning.blipMs * 4 ** (drops - 1), LONGEST_HOLD_OFF_MS));
  }

  #hasLasted(name: string, present: boolean, ms: number): boolean {
    const run = this.#runs[name];
    if (run?.present !== present) return false;
    if (this.#nowMs >= run.sinceMs + ms) return true;
    this.nextMs = Math.min(this.nextMs, run.sinceMs + ms);
    return false;
  }
}
