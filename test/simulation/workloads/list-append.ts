import { checkListAppend, type ListStep, type ListTransaction } from "../../checkers/list-append.ts";
import { get } from "../client.ts";
import type { Step } from "../ledger.ts";
import type { Stage } from "../stage.ts";
import { isDefinite, type Outcome } from "../translate.ts";
import type { Workload } from "./workload.ts";

/** Transactions and single operations that append to lists and read them. */
export function listAppend({ world, ledger, random }: Stage): Workload {
  const keys = ledger.declare("list", random.whole(2, 5));
  const history: ListTransaction[] = [];

  function record(startMs: number, steps: readonly Step[], outcomes: readonly Outcome[]): void {
    const isCommitted = outcomes.every(isDefinite);
    const listSteps = steps.flatMap(({ key, input }, index): ListStep | [] => {
      if (input.kind === "append") return { kind: "append", key, element: input.value };
      const read = outcomes[index];
      const elements = (read.kind === "found" && read.value?.match(/[^;]*;/g)) || [];
      return isCommitted ? { kind: "read", key, elements } : [];
    });
    const failure = outcomes[0].kind === "unknown" ? "unknown" : "aborted";
    history.push({ outcome: isCommitted ? "committed" : failure, steps: listSteps, startMs, endMs: ledger.endMs });
  }

  function drawStep(): Step {
    const key = random.pick(keys);
    return random.chance(0.5) ? get(key) : { key, input: { kind: "append", value: `${ledger.serial()};` } };
  }

  return {
    async step(client) {
      const startMs = world.clock.nowMs;
      const steps = Array.from({ length: random.whole(1, 4) }, drawStep);
      record(startMs, steps, await (steps.length === 1 ? client.batch(steps) : client.transact([], steps)));
    },
    check(last) {
      for (const key of last === null ? [] : keys) record(ledger.endMs, [get(key)], [last?.get(key) as Outcome]);
      return checkListAppend(history);
    },
  };
}
