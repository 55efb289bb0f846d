import type { Control } from "../simulation/controls/catalogue.ts";

/** A deliberate fault of one line, which the tests must catch. */
export interface Mutant {
  /** What goes wrong, in a few words. */
  readonly fault: string;
  /** Files are under `protocol/`. Each text must be there exactly once. */
  readonly rewrites: Control["rewrites"];
  /** The file under `test/` and the title of a test that fails. Without it, every scenario is tried. */
  readonly killedBy?: readonly [file: string, title: string];
  /** Why no test can tell it from the real code. */
  readonly equivalent?: string;
}

export type Mutants = Readonly<Record<string, Mutant>>;
