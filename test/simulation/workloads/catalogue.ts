import type { Mode } from "../../../protocol/config.ts";
import type { Stage } from "../stage.ts";
import { bank, writeSkew } from "./invariant-keepers.ts";
import { listAppend } from "./list-append.ts";
import { batches, churn, counters, expiry, patches, registers, soleWriter } from "./single-keys.ts";
import { watchers } from "./watchers.ts";
import type { Workload } from "./workload.ts";

const offered = (start: (stage: Stage) => Workload, ...modes: Mode[]) => ({ start, modes });

export const WORKLOADS = {
  registers: offered(registers, "consensus", "register"),
  "sole writer": offered(soleWriter, "register"),
  patches: offered(patches, "consensus"),
  counters: offered(counters, "consensus"),
  batches: offered(batches, "consensus", "register"),
  expiry: offered(expiry, "consensus"),
  churn: offered(churn, "consensus", "register"),
  bank: offered(bank, "consensus"),
  "write skew": offered(writeSkew, "consensus"),
  "list append": offered(listAppend, "consensus"),
  watchers: offered(watchers, "consensus"),
};

export type WorkloadName = keyof typeof WORKLOADS;
