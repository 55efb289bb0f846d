import { CONTROLS } from "../../simulation/controls/catalogue.ts";
import type { Mutants } from "../mutant.ts";

const SPECULATION = "simulation/scenarios/speculation.test.ts";
const EXPOSURE = "simulation/scenarios/exposure.test.ts";
const LATE = "simulation/scenarios/late-speculations.test.ts";

/** Faults in what a router concludes from a speculation. */
export const MUTANTS: Mutants = {
  "ticket-below-own-speculation": {
    fault: "A write wins on an older ticket, and its late speculation is applied again.",
    rewrites: [["proposer/prepare.ts", "if (ballot < job.tactics.rival) return null;", ""]],
    killedBy: [LATE, "because its router had an older ticket"],
  },
  "speculation-ignores-forgetting": {
    fault: "A late speculation is applied again once its write's receipt is gone.",
    rewrites: [["nodes/replica/acceptor.ts", ">= asStamp(change.nowMs)) return null;", "=== null) return null;"]],
    killedBy: [LATE, "a combiner finished its write under a lower ballot"],
  },
  "speculation-wins-by-quorum": {
    fault: "A speculation wins without the last replica.",
    rewrites: [["proposer/speculate.ts", "change && isEveryone && allApplied", "change && allApplied"]],
    killedBy: [SPECULATION, "while one replica has not answered"],
  },
  "speculation-wins-on-any-bases": {
    fault: "A speculation wins though the replicas made different records.",
    rewrites: CONTROLS["speculation-wins-on-any-bases"].rewrites,
    killedBy: [SPECULATION, "when the replicas made different records"],
  },
  "reader-trusts-quorum-of-makers": {
    fault: "A read shows a record that only a quorum made.",
    rewrites: [
      [
        "network/views.ts",
        "seated(epoch.replicas).every(({ name }) => hasMade(views.get(name)))",
        "[...views.values()].every(hasMade)",
      ],
    ],
    killedBy: [SPECULATION, "writes back a record that only a quorum made"],
  },
  "stored-rank-counts-as-accepted": {
    fault: "After a restart, a quorum that made a record passes for one that accepted it.",
    rewrites: [["nodes/replica/rows.ts", "isOwn && !isRank(row.ballot)", "isOwn"]],
    killedBy: [SPECULATION, "writes back a record that only a quorum made"],
  },
  "copy-counts-as-made": {
    fault: "A speculation passes for chosen once it has been copied everywhere.",
    rewrites: [["nodes/replica/records.ts", '...(arrival === "made" &&', '...(arrival !== "accepted" &&']],
    killedBy: [SPECULATION, "does not take a replica that was sent a copy for one that made it"],
  },
  "fallback-takes-new-version": {
    fault: "One write is shown with two versions.",
    rewrites: [["proposer/judge.ts", "speculation?.ballot ?? ballot", "ballot"]],
    killedBy: [SPECULATION, "keeps its version and its expiry"],
  },
  "fallback-takes-new-time": {
    fault: "One version is shown with two expiries.",
    rewrites: [["proposer/judge.ts", "tried.speculation?.change ?? ", ""]],
    killedBy: [SPECULATION, "keeps its version and its expiry"],
  },
  "speculation-ignores-wire": {
    fault: "A replica of the first release is sent a speculation.",
    rewrites: [["proposer/prospects.ts", "!isUpgraded(epoch) || ", ""]],
    killedBy: [SPECULATION, "nothing is speculated until every member speaks wire version 2"],
  },
  "speculation-exposes-nothing": {
    fault: "A write that every replica applied is said to have failed.",
    rewrites: [["proposer/speculate.ts", "job.expose(change.steps, asStamp(change.nowMs));", ""]],
    killedBy: [EXPOSURE, "a speculation whose replies are all lost has an unknown outcome"],
  },
  "quorum-withdraws-speculation": {
    fault: "A write is refused while a silent replica may have applied it.",
    rewrites: [["proposer/speculate.ts", "change && isEveryone && allDeclined", "change && allDeclined"]],
    killedBy: [EXPOSURE, "through a replica whose reply was lost"],
  },
  "refusal-vouches": {
    fault: "The refusal of a repeat is taken to mean that nothing was applied.",
    rewrites: [["nodes/replica/speculations.ts", " || promises.includes(promise)", ""]],
    killedBy: [EXPOSURE, "through a replica that applied the message and refused its repeat"],
  },
  "restarted-replica-vouches": {
    fault: "A replica that has forgotten what it applied says that it applied nothing.",
    rewrites: [["nodes/replica/speculations.ts", "promise <= since || ", ""]],
    killedBy: [
      "simulation/scenarios/refusals.test.ts",
      "a replica does not vouch for a speculation that it has forgotten",
    ],
  },
  "copy-version-vouches": {
    fault: "A write is applied after a definite refusal, once a replica's floor has fallen.",
    rewrites: [["nodes/replica/acceptor.ts", " && ballot < floorOf(slot) && ", " && "]],
    killedBy: ["simulation/scenarios/vouching.test.ts", "a refusal does not vouch when it rests on a copy's version"],
  },
  "slow-clock-speculates": {
    fault: "A router whose clock is behind a key's stamps gets 504 for every write to it.",
    rewrites: [["proposer/prospects.ts", "behindMs > host.tuning.routerReceiptMs / 4 || ", ""]],
    killedBy: ["simulation/scenarios/refusals.test.ts", "stops speculating on it"],
  },
  "retry-stages-afresh": {
    fault: "A read behind an intent shows a version that is never committed.",
    rewrites: [["values/change.ts", " } = this.#intent ?? {};", " } = {};"]],
    killedBy: ["simulation/scenarios/starvation.test.ts", "a retry stages the same version and expiry"],
  },
  "overtaken-read-never-pins": {
    fault: "A read starves beside a stream of transactions.",
    rewrites: [["store/transactions/intents.ts", "await pins.pinOvertaken(open);", ""]],
    killedBy: ["simulation/scenarios/starvation.test.ts", "is answered beside one client that runs transactions"],
  },
  "speculation-crosses-epochs": {
    fault: "A late speculation gets the ballot of a newer epoch.",
    rewrites: [
      [
        "nodes/replica/replica.ts",
        "if (isBoundToEpoch(request.type) &&",
        'if (isBoundToEpoch(request.type) && request.type !== "speculate" &&',
      ],
    ],
    killedBy: [EXPOSURE, "through a message that arrives in the next epoch"],
  },
  "fallback-redates-tags": {
    fault: "A speculation's dropped receipt is taken never to have existed.",
    rewrites: [["proposer/job.ts", 'before.name === "exposed" ? before.steps : steps', "steps"]],
    killedBy: [EXPOSURE, "a speculation's receipt is looked for from its own time"],
  },
};
