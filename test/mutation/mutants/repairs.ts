import type { Mutants } from "../mutant.ts";

/** Each undoes a rule that keeps the store serving, or keeps a wrong clock from doing lasting harm. */
export const MUTANTS: Mutants = {
  "coordinator-never-relays": {
    fault: "A shard whose replicas cannot reach each other stays sealed.",
    rewrites: [["nodes/coordinator/carry.ts", ", [targets, site]]", "]"]],
  },
  "silent-links-forgotten": {
    fault: "Two coordinators overrule each other for ever.",
    rewrites: [["nodes/coordinator/carry.ts", "const FAILED_LINK_MS = 60_000", "const FAILED_LINK_MS = 0"]],
  },
  "blind-coordinator-keeps-its-turn": {
    fault: "A router never gets past a coordinator that sees no quorum.",
    rewrites: [["proposer/checks.ts", "const PASSED_OVER_MS = 20_000", "const PASSED_OVER_MS = 0"]],
  },
  "upkeep-asks-for-checks": {
    fault: "Background work and checks wake each other through a whole outage.",
    rewrites: [["proposer/checks.ts", "if (!memory.asksForChecks) return null;", ""]],
  },
  "founder-never-told-again": {
    fault: "A wiped founder stays ignorant.",
    rewrites: [["nodes/coordinator/coordinator.ts", "const REFILE_MS = 900_000", "const REFILE_MS = Infinity"]],
  },
  "disputed-clock-trusted": {
    fault: "One slow replica dates a lock.",
    rewrites: [["proposer/clock.ts", " && !this.#isDisputed;", ";"]],
  },
  "record-forgotten-early": {
    fault: "A fast replica deletes a transaction's record before its time.",
    rewrites: [["store/transactions/clean-up.ts", '"absent" || isEarly)', '"absent")']],
  },
  "lone-replica-trusts-its-clock": {
    fault: "Nothing outvotes the clock of a shard's only replica.",
    rewrites: [["nodes/replica/sweep.ts", "if (isAlone &&", "if (false &&"]],
  },
  "chores-never-redated": {
    fault: "What a replica dated a year ahead waits a year.",
    rewrites: [["nodes/replica/clock-watch.ts", "if (nowMs > this.#reachedMs - STEP_MS) return;", "return;"]],
  },
  "resends-flood-their-room": {
    fault: "A crowd of resends puts every first try in doubt.",
    rewrites: [["values/at-most-once.ts", "tag.isResend && !this.#hasRoomForResend()", "false"]],
  },
  "holders-judge-receipts": {
    fault: "Holders of one patch come to two records.",
    rewrites: [["proposer/prepare.ts", "({ ...tag, sinceMs: null })", "tag"]],
  },
  "receipt-needs-no-copies": {
    fault: "A patch is acknowledged from its receipt with too few copies.",
    rewrites: [["proposer/prepare.ts", "lacksCopies ? {", "false ? {"]],
  },
  "register-hint-unheeded": {
    fault: "A register's watcher keeps an old value.",
    rewrites: [["proposer/register.ts", "ballotIn(base.view) < job.atLeast", "false"]],
  },
  "long-refusals-kept": {
    fault: "Refusals overfill a row.",
    rewrites: [["values/receipt-text.ts", "const DETAIL_BYTES = 150", "const DETAIL_BYTES = 1500"]],
  },
};
