import type { Mode } from "../../../protocol/epochs/config.ts";
import type { Stage } from "../stage.ts";
import { bank, writeSkew } from "./invariant-keepers.ts";
import { listAppend } from "./list-append.ts";
import { batches, churn, counters, expiry, patches, registers, soleWriter } from "./single-keys.ts";
import { watchers } from "./watchers.ts";
import type { Workload } from "./workload.ts";

/** `cost` is roughly how many plain operations one step is worth. */
const offered = (start: (stage: Stage) => Workload, cost: number, ...modes: Mode[]) => ({ start, cost, modes });

export const WORKLOADS = {
  registers: offered(registers, 1, "consensus", "register"),
  "sole writer": offered(soleWriter, 1, "register"),
  patches: offered(patches, 1, "consensus"),
  counters: offered(counters, 1, "consensus"),
  batches: offered(batches, 2, "consensus", "register"),
  expiry: offered(expiry, 1, "consensus"),
  churn: offered(churn, 1.5, "consensus", "register"),
  bank: offered(bank, 4, "consensus"),
  "write skew": offered(writeSkew, 4, "consensus"),
  "list append": offered(listAppend, 2.5, "consensus"),
  watchers: offered(watchers, 2, "consensus", "register"),
};

export type WorkloadName = keyof typeof WORKLOADS;
