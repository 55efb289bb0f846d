/** A drill that stays in force until it is healed or lapses. */
export type Fault =
  | { readonly fault: "down" | "hang" }
  | { readonly fault: "slow"; readonly ms: number }
  | { readonly fault: "lossy"; readonly rate: number };

export type TimedFault = Fault & { readonly untilMs: number };

export const FAULT_LAPSE_MS = 600_000;

export interface DrillSwitch {
  /** "on" enables fault drills. */
  readonly COTERIE_DRILLS?: string;
}

export function drillsAreOn(env: DrillSwitch): boolean {
  return env.COTERIE_DRILLS === "on";
}
