import type { StoreConfig } from "../../protocol/epochs/config.ts";
import type { Cancel } from "../../protocol/network/host.ts";
import type { Census } from "./census.ts";
import type { CopyCount } from "./copy-count.ts";
import type { Report } from "./findings.ts";
import type { Ledger } from "./ledger.ts";
import type { Leftovers } from "./leftovers.ts";
import type { Plan } from "./plan.ts";
import type { Stalls } from "./stalls.ts";
import type { Random } from "./world/random.ts";
import type { World } from "./world/world.ts";

/** What the faults, clients and checks of one run share. */
export interface Stage {
  readonly world: World;
  readonly plan: Plan;
  readonly random: Random;
  readonly ledger: Ledger;
  readonly census: Census;
  readonly copies: CopyCount;
  readonly report: Report;
  readonly stalls: Stalls;
  readonly leftovers: Leftovers;
  /** Ends each fault that is no standing state of a node or a link, and so has no place in a siege. */
  readonly fitful: Cancel[];
  /** Adds to a figure in the run's totals. */
  count(name: string, by?: number): void;
  /** When acknowledged writes may have been lost, in a disaster. */
  lossMs: number | null;
  /** The latest declaration, which some routers may not have yet. */
  config: StoreConfig;
  /** Faults and load belong to the storm. In a siege no fault ends. */
  phase: "storm" | "siege" | "healed" | "over";
}
