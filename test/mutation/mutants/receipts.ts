import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "since-follows-retries": {
    fault: "Each try moves the stamp from which its receipt is looked for",
    rewrites: [["values/at-most-once.ts", "tag.sinceMs ?? stampMs", "stampMs"]],
    killedBy: ["simulation/scenarios/receipts.test.ts", "a third try is not applied"],
  },
  "forgotten-off-by-one": {
    fault: "A receipt with the very stamp that was forgotten is taken never to have existed",
    rewrites: [["values/at-most-once.ts", "sinceMs <= forgottenMs", "sinceMs < forgottenMs"]],
    killedBy: ["simulation/scenarios/receipts.test.ts", "a third try is not applied"],
  },
  "empty-delete-has-no-receipt": {
    fault: "The repeat of a delete that found nothing deletes a later value",
    rewrites: [["values/at-most-once.ts", ' || (tag.owner === "client" && result.kind !== "failed")', ""]],
    killedBy: ["simulation/scenarios/receipts.test.ts", "a delete that found nothing"],
  },
  "dropped-resend-not-noted": {
    fault: "A key forgets that it has forgotten a resend",
    rewrites: [
      ["values/at-most-once.ts", "if (isResend) this.#forgottenResendMs", "if (false) this.#forgottenResendMs"],
    ],
    killedBy: ["simulation/scenarios/retries.test.ts", "once other resends have pushed"],
  },
  "resend-has-no-slack": {
    fault: "A resend allows nothing for clocks or for its own delay",
    rewrites: [["values/at-most-once.ts", "resendAfterMs + retention.resendSlackMs", "resendAfterMs"]],
    killedBy: ["simulation/scenarios/receipts.test.ts", "20 seconds on its way"],
  },
  "refusals-crowd-out-writes": {
    fault: "Stored refusals take the room of writes' receipts",
    rewrites: [["values/at-most-once.ts", " - refusals - most", " - most"]],
    killedBy: ["simulation/scenarios/retries.test.ts", "after any number of refusals"],
  },
  "ticket-drops-shared-receipt": {
    fault: "A ticket leaves out a receipt that a combiner may still ask for",
    rewrites: [["values/at-most-once.ts", 'tag.owner !== "router" || tag.shared', 'tag.owner !== "router"']],
    killedBy: ["simulation/scenarios/receipts.test.ts", "a slow combiner finds"],
  },
  "batch-refusal-runs-again": {
    fault: "A refused step of a batch is run again after the writes that followed it",
    rewrites: [["store/batch.ts", "({ ...tag, shared: true })", "tag"]],
    killedBy: ["simulation/scenarios/receipts.test.ts", "a step that a batch refused"],
  },
  "batch-get-reads-again": {
    fault: "A get in a retried batch sees the batch's later write",
    rewrites: [["proposer/signatures.ts", "answers.get(signature.version) ?? results", "results"]],
    killedBy: ["simulation/scenarios.test.ts", "a retried batch keeps the order"],
  },
  "first-try-trusts-its-clock": {
    fault: "A first try allows nothing for clocks when it asks whether a resend has overtaken it",
    rewrites: [["values/at-most-once.ts", "Math.min(resendSlackMs, clientReceiptMs / 2)", "0"]],
    killedBy: ["simulation/scenarios/retries.test.ts", "is not applied again by a combiner"],
  },
};
