import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "decision-expires": {
    fault: "A transaction's record expires like a user's key",
    rewrites: [["values/change.ts", " || isTransactionKey(this.#setting.key)", ""]],
    killedBy: ["simulation/scenarios/transactions.test.ts", "long after its record was due to go"],
  },
  "resolution-clears-any-intent": {
    fault: "One attempt's resolution is applied to another's intent",
    rewrites: [["values/change.ts", "this.#intent?.attempt.id !== attempt", "this.#intent === null"]],
    killedBy: ["simulation/scenarios/transactions.test.ts", "slow to clear its own"],
  },
  "abort-leaves-no-receipt": {
    fault: "An abort is not recorded, so the attempt can still commit",
    rewrites: [["values/change.ts", "if (earlier === null) this.#leave(tag, aborted);", ""]],
    killedBy: ["simulation/scenarios/transactions.test.ts", "after a reader has aborted it"],
  },
  "clean-up-ignores-unread-keys": {
    fault: "The clean-up forgets a transaction whose keys it could not read",
    rewrites: [["store/transactions/clean-up.ts", "[...unseen, ...", "[..."]],
    killedBy: ["simulation/scenarios/transactions.test.ts", "one of their shards is down"],
  },
  "clean-up-commits-strangers": {
    fault: "The clean-up commits whatever intent it finds on a transaction's keys",
    rewrites: [["store/transactions/clean-up.ts", " && attempts.has(attempt)", ""]],
    killedBy: ["simulation/scenarios/transactions.test.ts", "by the sweep of an earlier"],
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
    killedBy: ["simulation/scenarios/transactions.test.ts", "its router never hears"],
  },
  "refusal-commits-intents": {
    fault: "A resend's stored refusal passes for the commit of its attempt",
    rewrites: [["store/transactions/transaction.ts", "}-refused`", "}`"]],
    killedBy: ["simulation/scenarios/transactions.test.ts", "refusal was stored"],
  },
  "swept-record-was-never-made": {
    fault: "A first try is told that nothing was applied, though its resend committed and that record has gone",
    rewrites: [["values/change.ts", 'this.#receipts.hasForgotten("client", step.sinceMs)', "false"]],
    killedBy: ["simulation/scenarios/overtaken.test.ts", "is not refused for its own resend's work"],
  },
  "other-attempt-counts-as-commit": {
    fault: "An intent is committed because another attempt at its transaction was",
    rewrites: [["store/transactions/intents.ts", 'result.kind === "written"', 'result.kind !== "failed"']],
    killedBy: ["simulation/scenarios/transactions.test.ts", "an earlier try of the same transaction"],
  },
  "snapshot-looks-once": {
    fault: "A snapshot mixes values from before and after a write",
    rewrites: [
      ["store/transactions/snapshot.ts", "return version === (read.record?.version ?? null);", "return true;"],
    ],
    killedBy: ["simulation/scenarios/snapshots.test.ts", "when both are written between its reads"],
  },
  "snapshot-ignores-staged": {
    fault: "A snapshot shows half of a committed transaction",
    rewrites: [["store/transactions/snapshot.ts", "intent?.staged || ", ""]],
    killedBy: ["simulation/scenarios/snapshots.test.ts", "one key still has the intent"],
  },
  "snapshot-ignores-purge": {
    fault: "A snapshot takes a purged key to have been missing all along",
    rewrites: [["store/transactions/snapshot.ts", "purgesSince[index] !== purges[index]", "false"]],
    killedBy: ["simulation/scenarios/snapshots.test.ts", "has come, gone and been purged"],
  },
};
