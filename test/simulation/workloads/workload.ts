import type { Client } from "../client.ts";
import type { Outcome } from "../translate.ts";

/** Every key's history is checked for linearizability, so a workload checks only what goes beyond that. */
export interface Workload {
  /** One client's next move. */
  step(client: Client): Promise<unknown>;
  /** A last move, in a store that has healed and come to rest. */
  finale?(): Promise<void>;
  /** `last` is what each key held in the end, or null if the store was wiped beyond repair. */
  check?(last: ReadonlyMap<string, Outcome> | null): string[];
  /** What is wrong with a backup that holds these. */
  checkCopy?(held: ReadonlyMap<string, Outcome>): string[];
  /** Whether `check` is still given `last` when a recovery may have lost writes. */
  readonly outlastsLoss?: boolean;
}
