import type { Mutants } from "../mutant.ts";

const BALLOTS = "simulation/scenarios/ballots.test.ts";
const MARKS = "simulation/scenarios/marks.test.ts";
const SEALS = "simulation/scenarios/seals.test.ts";
const PURGES = "simulation/scenarios/purges.test.ts";

/** Faults in what replicas are told, keep and show, most of which need a schedule that random runs seldom draw. */
export const MUTANTS: Mutants = {
  "refused-patch-needs-copies": {
    fault: "A patch that changed nothing waits for its copies.",
    rewrites: [
      [
        "proposer/votes.ts",
        "!acknowledgesPatch(change, verdict)",
        '!change.steps.some((step) => step.command?.kind === "patch")',
      ],
    ],
    killedBy: ["simulation/scenarios/refusals.test.ts", "does not wait for the copies that it would have needed"],
  },
  "copy-counts-as-accepted": {
    fault: "A record passes for settled once it has been copied to a write quorum.",
    rewrites: [["network/views.ts", 'candidate.accepted || epoch.config.mode === "register"', "true"]],
    killedBy: [BALLOTS, "does not take copies of a write for votes"],
  },
  "accepted-outlives-epoch": {
    fault: "Votes of an earlier epoch are counted by the rule of this one.",
    rewrites: [["nodes/replica/rows.ts", " && epochOf(row.ballot) === epoch", ""]],
    killedBy: [BALLOTS, "does not count the votes of an earlier epoch"],
  },
  "accept-promises-nothing": {
    fault: "A ticket names a ballot that nobody has promised.",
    rewrites: [["nodes/replica/acceptor.ts", "nextBallot(ballot);", "ballot;"]],
    killedBy: [BALLOTS, "cannot overwrite a write that slipped in just below its ballot"],
  },
  "no-mark-check-after-seal": {
    fault: "An epoch ends without the holder of its last patch.",
    rewrites: [["nodes/coordinator/transition.ts", "await this.checkMarks(sealed)", "null"]],
    killedBy: [MARKS, "an epoch does not end without the holder of a patch that came just before the seal"],
  },
  "purge-unsettled-tombstones": {
    fault: "A purge takes a tombstone that some replica never got.",
    rewrites: [["nodes/replica/rows.ts", "settled && record.entry === null", "record.entry === null"]],
    killedBy: [PURGES, "a purge spares the tombstone of an unfinished delete"],
  },
  "forget-keeps-no-doubt": {
    fault: "A transaction whose record was swept looks as if it had never run.",
    rewrites: [["values/change.ts", "this.#receipts.doubtAll();", ""]],
    killedBy: [PURGES, "a transaction is not applied again while its record is swept and its receipt is not"],
  },
  "purge-forgets-silently": {
    fault: "A purged key looks as if it had never had receipts.",
    rewrites: [["values/change.ts", "setting.purgedMs", "0"]],
    killedBy: [PURGES, "a resend whose receipt was purged with the key does not bring the key back"],
  },
  "exposed-need-not-win": {
    fault: "A write is refused by a mere read, though its first try may still win.",
    rewrites: [["proposer/job.ts", 'needsRound = state.name === "exposed" ||', "needsRound ="]],
    killedBy: [BALLOTS, "that is refused on its second try cannot win by its first"],
  },
  "settled-flag-leaks": {
    fault: "A record inherits the settled flag of the one that it replaces.",
    rewrites: [
      ["nodes/replica/records.ts", 'settled: arrival === "copied settled"', "settled: old?.view.settled === true"],
    ],
    killedBy: [BALLOTS, "does not take a write for settled because the one before it was"],
  },
  "hand-over-not-shared": {
    fault: "A router's refusal does not bind the combiner that has the same write.",
    rewrites: [["proposer/hand-over.ts", "job.key), true)", "job.key), false)"]],
    killedBy: [BALLOTS, "that is refused is not applied later by a combiner that was slow to get it"],
  },
  "successor-not-inherited": {
    fault: "A coordinator proposes its own successor over one that may be decided.",
    rewrites: [["nodes/coordinator/transition.ts", "this.#inherited(sealed) ?? ", ""]],
    killedBy: [SEALS, "a second coordinator that finds the old replicas sealed comes to the same end"],
  },
  "watch-ignores-hint-ballot": {
    fault: "A watcher spends a hint on a state that is older than the hint.",
    rewrites: [["store/watch/watch.ts", "{ ...options, atLeast }", "options"]],
    killedBy: [BALLOTS, "a watcher is told of a write that it first heard of before the write had won"],
  },
};
