import type { StoreConfig } from "../../protocol/epochs/config.ts";
import type { Census } from "./census.ts";
import type { CopyCount } from "./copy-count.ts";
import type { Report } from "./findings.ts";
import type { Ledger } from "./ledger.ts";
import type { Plan } from "./plan.ts";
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
  /** The latest declaration, which some routers may not have yet. */
  config: StoreConfig;
  /** Faults and load belong to the storm. */
  phase: "storm" | "healed" | "over";
}
