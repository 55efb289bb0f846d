import type { Plan } from "../plan.ts";

/** A deliberate fault in the protocol, which the simulator must catch. */
export interface Control {
  readonly rewrites: readonly (readonly [file: string, text: string, replacement: string])[];
  /** The plans in which the fault is likeliest to show. It only saves the tests time. */
  suits(plan: Plan): boolean;
}

export const CONTROLS: Readonly<Record<string, Control>> = {};
