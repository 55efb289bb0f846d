import type { Mutants } from "../mutant.ts";

const PENDING = "simulation/scenarios/pending.test.ts";
const STALE = "simulation/scenarios/stale.test.ts";

/** Faults in how a replica treats a record until its notice comes. */
export const MUTANTS: Mutants = {
  "restart-settles-pending": {
    fault: "A restart turns a presumption into a settled flag.",
    rewrites: [["nodes/replica/records.ts", "this.#rows.presumed(checkpoint.watermark)", "[]"]],
    killedBy: [PENDING, "a pending row is unsettled after a restart"],
  },
  "pending-outlives-epoch": {
    fault: "A purge takes a tombstone that was only presumed settled.",
    rewrites: [["nodes/replica/records.ts", "while (this.hasPending) this.giveUpOverdue();", ""]],
    killedBy: [PENDING, "a purge spares a delete that is still pending"],
  },
  "every-notice-means-everywhere": {
    fault: "A write that missed a replica is never passed on.",
    rewrites: [["nodes/replica/acceptor.ts", "settle(slot, everywhere)", "settle(slot, true)"]],
    killedBy: [PENDING, "when its notice does not say that it is everywhere"],
  },
  "refuser-counts-as-holder": {
    fault: "A write is said to be everywhere though a replica refused it.",
    rewrites: [["proposer/spread.ts", "if (!this.#lacking.has(index)) ", ""]],
    killedBy: [PENDING, "when that replica answered the accept with a refusal"],
  },
  "notice-awaited-for-ever": {
    fault: "A write whose notice is lost is never passed on.",
    rewrites: [["nodes/replica/replica.ts", "this.#records.giveUpOverdue()", "null"]],
    killedBy: [PENDING, "when its notice is lost"],
  },
  "joiner-skips-clean-writes": {
    fault: "A joiner is taken to hold what every member held.",
    rewrites: [["nodes/replica/outbound.ts", "includes(epoch.replicas, name, incarnation) ?", "true ?"]],
    killedBy: [PENDING, "a joiner is carried the writes that were everywhere before it came"],
  },
  "stale-read-shows-tentative": {
    fault: "A stale read shows contents that another record may give the same version.",
    rewrites: [["nodes/replica/queries.ts", "slot?.view.record && isTentative(slot.view)", "false"]],
    killedBy: [STALE, "and still answers with no quorum"],
  },
  "lost-prior-shows-tentative": {
    fault: "The same, once a restart has lost what came before.",
    rewrites: [["nodes/replica/queries.ts", "records.shown(key);", "records.shown(key) ?? records.wholeRecord(slot);"]],
    killedBy: [STALE, "after a restart that loses what came before"],
  },
  "fallback-is-not-tentative": {
    fault: "The same, for the accept after a speculation.",
    rewrites: [["nodes/replica/shown.ts", "isSpeculative(record.version)", "record.ballot.length > 30"]],
    killedBy: [STALE, "that came in the accept after a speculation"],
  },
  "prior-never-stored": {
    fault: "A restart leaves a lone replica with no answer to a stale read.",
    rewrites: [
      [
        "nodes/replica/records.ts",
        "if (isTentative(slot.view)) this.#shown.store(slot.key);",
        "if (isTentative(slot.view));",
      ],
    ],
    killedBy: [STALE, "after a long wait and a restart"],
  },
};
