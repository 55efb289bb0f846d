import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "decision-expires": {
    fault: "A transaction's record expires like a user's key",
    rewrites: [["values/change.ts", " || isTransactionKey(this.#setting.key)", ""]],
  },
  "resolution-clears-any-intent": {
    fault: "One attempt's resolution is applied to another's intent",
    rewrites: [["values/change.ts", "this.#intent?.attempt.id !== attempt", "this.#intent === null"]],
  },
  "abort-leaves-no-receipt": {
    fault: "An abort is not recorded, so the attempt can still commit",
    rewrites: [["values/change.ts", "if (earlier === null) this.#leave(tag, aborted);", ""]],
  },
  "clean-up-ignores-unread-keys": {
    fault: "The clean-up forgets a transaction whose keys it could not read",
    rewrites: [["store/transactions/clean-up.ts", "[...unseen, ...", "[..."]],
  },
  "clean-up-commits-strangers": {
    fault: "The clean-up commits whatever intent it finds on a transaction's keys",
    rewrites: [["store/transactions/clean-up.ts", " && attempts.has(attempt)", ""]],
  },
  "unknown-decision-is-undone": {
    fault: "A transaction whose decision is in doubt takes back its intents",
    rewrites: [
      [
        "store/transactions/transaction.ts",
        'if (decided.kind === "failed" && decided.code === "outcome_unknown") return decided;',
        "",
      ],
    ],
  },
  "refusal-commits-intents": {
    fault: "A resend's stored refusal passes for the commit of its attempt",
    rewrites: [["store/transactions/transaction.ts", "}-refused`", "}`"]],
  },
  "other-attempt-counts-as-commit": {
    fault: "An intent is committed because another attempt at its transaction was",
    rewrites: [["store/transactions/intents.ts", '?.kind === "written"', '?.kind !== "failed"']],
  },
};
